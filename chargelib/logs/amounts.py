"""The money in a billing export: which column means what, and each row's amount."""

import contextlib
import json
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from babel.numbers import list_currencies

from chargelib.files.tables.dates import sample_of
from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.money import PRICE, UNIT, has_vat, in_money, lacks_vat
from chargelib.files.tables.numbers import number_column, with_leading_minus
from chargelib.files.tables.roles import each, text_of
from chargelib.files.tables.vocabulary import without_thousands_points
from chargelib.model import MarketError, listed
from chargelib.model.checking.numbers import decimal_marks

LEAST_PRICED_KWH = 3  # below it, the rounding of an amount blurs its price per kWh
_FEE = "fees?|gebuhr(?:en)?|frais|costs?|kosten|charges?|amount|revenue|betrag"
_FOR_FEES = (
    "idle|idling|blocking|overstay|occupancy|parking|time|fixed|flat|reservation|connection|start|"
    "starting|session|service|transaction|other|additional|extra|blockier|park|zeit|grund"
)
_INCOME = "amount|revenue|paid|billed|invoiced|charged|sales|betrag|umsatz|montant|importe|bedrag"
_COST = "costs?|kosten|cout|coste|costo|price|preis|prix"
_WHOLE = "total|grand|gesamt|rechnungs|invoice|summe|totaal|totale"
_BASIS = "gross|net|brutto|netto"
_AROUND = f"(?:{_WHOLE}|{_BASIS}|session|charging|charge|transaction|customer|{_INCOME})*"
# By role, a pattern for folded headers. The first role that matches is the column's meaning.
PATTERNS = {
    "price": f"(?:{_BASIS})?(?:(?:unit)?{PRICE}|(?:unitprice|rate|tariff?){UNIT})",
    "energy_amount": f"(?:total|{_BASIS})*(?:energy|energie|kwh|charging(?=fee))(?:{_FEE}){UNIT}",
    "amount": f"(?!.*kwh){_AROUND}(?:{_INCOME}|{_COST}|{_WHOLE}|{_BASIS}|subtotal){_AROUND}{UNIT}",
    "fees": f"(?:total|{_BASIS})*(?:(?:{_FOR_FEES})(?:{_FEE})|fees?|gebuhr(?:en)?|frais){UNIT}",
    "taxes": "totalcosttaxes",  # of OCPI 2.3: a list, whose amounts add to `before_taxes`
}
_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY", "円": "JPY", "zł": "PLN", "kč": "CZK", "ft": "HUF"}
_AFFIXES = re.compile(r"([-−]?)([^\d.,+−()-]{0,5})([-−]?[\d.,'’\s]*\d)([^\d()]{0,12})")
_LIKE_MONEY = re.compile(f"{_INCOME}|{_COST}|fee|gebuhr")
_SAME = 0.005  # the relative difference within which two amounts count as equal
_VAT_FACTORS = (1.04, 1.28)  # the range of 1 + VAT


class Amounts(NamedTuple):
    """By row: the `amount` billed, its stated `net` part, and its `energy_amount`; or NaN."""

    rows: pd.DataFrame
    net_header: str = ""  # the column's name, if the amounts lack VAT
    currencies: pd.Series | None = None  # by row, where the export names them
    is_itemised: bool = False  # whether the export separates energy from fees


class _Column(NamedTuple):
    header: str
    values: pd.Series
    is_net: bool


def amounts_of(
    whole: pd.DataFrame, named: Mapping[str, str], origin: Origin, kwh: pd.Series, is_ocpi_2_1: bool
) -> Amounts:
    """Choose the columns of money by their meaning. Doubts become notes in `origin`."""
    taken = {folded(name) for role, name in origin.roles.items() if role not in PATTERNS}
    signs: list[pd.Series] = []
    found: dict[str, list[_Column]] = {role: [] for role in PATTERNS}
    for key in (key for key in whole if key not in taken):
        role = _role_of(key, named)
        if role and role != "taxes":
            header = origin.names[key]
            values = _numbers(whole, key, role, origin, signs)
            if values.notna().any():
                found[role].append(_Column(header, values, is_ocpi_2_1 or lacks_vat(header)))
    _settle_bare_names(found, named, kwh)
    for role in PATTERNS:
        origin.roles.pop(role, None)

    net = pd.Series(np.nan, whole.index)
    total = _one_of(found["amount"], "amount", origin)
    if total and (without := _one_of([c for c in found["amount"] if c.is_net], "net", origin)):
        net = without.values
        total = _with_taxes(total, net, whole.get("totalcosttaxes"))
    energy = _one_of(found["energy_amount"], "energy_amount", origin)
    if not energy and (price := _one_of(found["price"], "price", origin)):
        energy = price._replace(values=price.values * kwh)
    fees = _sum_of_fees(found["fees"], origin)

    is_undecided = bool(found["amount"]) and not total
    if is_undecided or not (total or energy):
        _note_unread(origin, taken, is_undecided)
        return Amounts(
            pd.DataFrame({"amount": net * np.nan, "net": np.nan, "energy_amount": np.nan})
        )
    if total:
        amount, energy_amount = _itemised(total, energy, fees, kwh, origin)
    else:
        assert energy
        total = energy
        amount = energy.values + (fees.values if fees else 0)
        energy_amount = energy.values
    # Where some rows state only a net amount, they get the rate of VAT of the others.
    if net.notna().any() and not total.is_net:
        amount = amount.fillna(net * (amount / net.where(net > 0)).median())
    return Amounts(
        rows=pd.DataFrame({"amount": amount, "net": net, "energy_amount": energy_amount}),
        net_header=total.header if total.is_net else "",
        currencies=_currencies(signs, total.header),
        is_itemised=bool(energy_amount.notna().any()),
    )


def _role_of(key: str, named: Mapping[str, str]) -> str | None:
    """A column that the user names has that role, and displaces the others that could have it."""
    if own := [role for role, name in named.items() if folded(name) == key]:
        return own[0]
    displaced = {*named, *(("price", "amount") if named.keys() & {"price", "amount"} else ())}
    bare = without_currency_code(key)
    role = next((role for role, words in PATTERNS.items() if re.fullmatch(words, bare)), None)
    return None if role in displaced else role


def without_currency_code(key: str) -> str:
    """`amounthuf` becomes `amount`, unless the whole header is known as it is."""
    is_known = any(re.fullmatch(words, key) for words in PATTERNS.values())
    return key[:-3] if not is_known and key[-3:].upper() in list_currencies() else key


def _numbers(
    whole: pd.DataFrame, key: str, role: str, origin: Origin, signs: list[pd.Series]
) -> pd.Series:
    """Read a column of money. The currency signs in its cells are appended to `signs`."""
    cells = whole[key]
    if sample_of(cells).astype(str).str.contains(r"[^\d.,eE+-]").any():
        parts = each(cells, _number_and_sign)
        cells = each(parts, lambda part: part[0])
        signs.append(each(parts, lambda part: part[1]))
    header = origin.names[key]
    origin.roles[key] = header  # for the note on a doubtful point
    table = whole.assign(**{key: cells})
    if role != "price" and not decimal_marks(sample_of(cells)):
        table[key] = without_thousands_points(table, key, origin)
    del origin.roles[key]
    is_small = role == "price" and not decimal_marks(cells.unique())
    try:
        values = number_column(table, key, origin.path, is_small, lenient=True)
    except MarketError as error:  # an ambiguous mark; the stays can still be read
        origin.notes.append(str(error).removeprefix(f"{origin.path}, "))
        return pd.Series(np.nan, whole.index)
    is_unread = values.isna() & (cells.to_numpy() != "")
    if is_unread.any() and values.notna().any():
        lines = listed(whole.index[is_unread], 3)
        origin.notes.append(f"{header!r} holds no amount of money in {origin.unit} {lines}")
    return values * in_money(header)


def _number_and_sign(cell: object) -> tuple[object, str]:
    """Split `-€1.50`, `1,50 zł` or an accountant's `(1.50)` into a number and a currency sign."""
    cell = with_leading_minus(cell)
    found = _AFFIXES.fullmatch(cell) if isinstance(cell, str) else None
    if not found:
        return cell, ""
    minus, before, number, after = found.groups()
    sign = (before + after).lower().removesuffix("/kwh").strip(" .\xa0")
    return ("-" if minus else "") + number.strip(), _SIGNS.get(sign, sign.upper())


def _currencies(signs: list[pd.Series], header: str) -> pd.Series | None:
    """By row, the currency that the cells name, or else the one in the amount's header."""
    if signs:
        return signs[0]
    codes = [word for word in re.findall(r"\b[A-Z]{3}\b", header) if word in list_currencies()]
    return pd.Series(codes[:1]) if codes else None


def _settle_bare_names(
    found: dict[str, list[_Column]], named: Mapping[str, str], kwh: pd.Series
) -> None:
    """A lone "Fee" is the whole amount. So is a "Price" that is steadier once divided by kWh."""
    for column in list(found["price"]):
        is_open = "price" not in named and "kwh" not in folded(column.header)
        if is_open and _spread(_per_kwh(column.values, kwh)) < _spread(column.values):
            found["price"] = [other for other in found["price"] if other is not column]
            found["amount"].append(column)
    has_others = found["amount"] or found["energy_amount"] or found["price"] or "fees" in named
    if not has_others:
        found["amount"] = [c for c in found["fees"] if not re.search(_FOR_FEES, folded(c.header))]
        found["fees"] = []


def _one_of(columns: list[_Column], role: str, origin: Origin) -> _Column | None:
    """Choose among the columns for one role. If the best ones differ, none is read.

    An amount with VAT is preferred, then a total, and then income before a cost.
    """

    def merit(column: _Column) -> tuple[bool, ...]:
        key = folded(column.header)
        is_total = re.search(f"(?<!sub)(?:{_WHOLE})", key)
        is_income = re.search(_INCOME, key)
        return not column.is_net, has_vat(column.header), bool(is_total), bool(is_income)

    best = [column for column in columns if merit(column) == max(map(merit, columns))]
    if not best:
        return None
    if any(((other.values - best[0].values).abs() > 0.011).mean() > 0.05 for other in best[1:]):
        headers = listed(repr(column.header) for column in best)
        origin.notes.append(
            f"{headers} could each be the {role}, and they differ, so none is read; choose one "
            f"with columns={{{role!r}: ...}}"
        )
        return None
    if role != "net":
        origin.roles[role] = best[0].header
    return best[0]


def _with_taxes(total: _Column, net: pd.Series, taxes: pd.Series | None) -> _Column:
    """OCPI 2.3 states a net amount and a list of taxes, whose sum is the gross amount."""

    def amount(cell: object) -> float:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            return sum(float(tax["amount"]) for tax in json.loads(text_of(cell)))
        return np.nan

    if taxes is None or not total.is_net:
        return total
    return _Column(total.header, net + each(taxes, amount).astype(float), is_net=False)


def _sum_of_fees(columns: list[_Column], origin: Origin) -> _Column | None:
    """Add up the kinds of fee, unless one column holds them all."""
    columns = [column for column in columns if not column.is_net] or columns
    columns = [c for c in columns if re.match("total(fee|gebuhr)", folded(c.header))] or columns
    if not columns:
        return None
    origin.roles["fees"] = " + ".join(column.header for column in columns)
    return columns[0]._replace(values=sum(column.values.fillna(0) for column in columns))


def _itemised(
    total: _Column, energy: _Column | None, fees: _Column | None, kwh: pd.Series, origin: Origin
) -> tuple[pd.Series, pd.Series]:
    """Return each row's amount, and the part of it that paid for energy, or NaN if unknown."""
    amount = total.values
    extra = fees.values if fees else pd.Series(0.0, amount.index)
    if energy:
        # The parts may lack the total's VAT. Unlisted fees only ever raise this ratio.
        ratios = (amount / (energy.values + extra))[kwh >= LEAST_PRICED_KWH].dropna()
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        low, middle = ratios.quantile([0.1, 0.4]) if len(ratios) else (1, 1)
        is_constant = middle - low < _SAME
        if low < 1 - _SAME and fees and ((amount - energy.values).abs() < 0.011).mean() > 0.9:
            return amount + extra, energy.values  # the "total" is only that of energy
        if is_constant and _VAT_FACTORS[0] < low < _VAT_FACTORS[1] and not has_vat(energy.header):
            return amount, energy.values * low
        if (
            low > 0.95
            and (low < _VAT_FACTORS[1] or not is_constant)
            and energy.is_net == total.is_net
        ):
            return amount, energy.values
        origin.notes.append(f"{energy.header!r} is not part of {total.header!r}, and is not read")
        origin.roles.pop("energy_amount", None)
        origin.roles.pop("price", None)
    if not fees or fees.is_net != total.is_net:
        return amount, amount * np.nan
    if _distinct_prices(amount, kwh, extra) < _distinct_prices(amount - extra, kwh, extra) / 2:
        origin.notes.append(f"{total.header!r} seems not to include the fees, so they are added")
        return amount + extra, amount
    return amount, amount - extra


def _per_kwh(amounts: pd.Series, kwh: pd.Series) -> pd.Series:
    return amounts / kwh.where(kwh >= LEAST_PRICED_KWH)


def _distinct_prices(amounts: pd.Series, kwh: pd.Series, fees: pd.Series) -> int:
    """Count the prices per kWh among the rows with a fee. A real tariff has only a few."""
    prices = _per_kwh(amounts, kwh)[fees > 0]
    return int((np.log(prices[prices > 0]) // _SAME).nunique())


def _spread(values: pd.Series) -> float:
    """Return the mean absolute deviation in logs, which is far lower for prices than amounts."""
    logs = np.log(values[values > 0])
    return float((logs - logs.median()).abs().mean())


def _note_unread(origin: Origin, taken: set[str], is_undecided: bool) -> None:
    """Name the columns that look like money, where no money was read."""
    like = [
        name for key, name in origin.names.items() if key not in taken and _LIKE_MONEY.search(key)
    ]
    if like and not is_undecided:
        origin.notes.append(
            f"no money is read; if {listed(map(repr, like), 4)} holds it, name that column with "
            "columns={'amount': ...}"
        )
