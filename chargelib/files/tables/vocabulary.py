"""The one vocabulary of users' own tables: what a column may be called, and the units it may have.

docs/data.md, "Your own small tables", describes it for users.
"""

import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chargelib.files.atomic import as_path
from chargelib.files.tables import TableLike
from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.money import CENTS, LIKE_A_PRICE, PRICE, in_money, lacks_vat
from chargelib.files.tables.numbers import number_column
from chargelib.files.tables.roles import by_role, each, wanted_names, with_matches
from chargelib.files.tables.table import MAX_ROWS, read_table
from chargelib.files.tables.text import reading_in
from chargelib.model.checking.numbers import decimal_marks
from chargelib.model.errors import MarketError, shown

# By role, the names of its column, in order of preference.
WORDS = {
    "name": "name|station name|site name|station|site",
    "operator": "operator|operator name|network|cpo|company|network name|provider|opérateur|"
    "exploitant|operador|gestor|operatore|beheerder|Betreiber",
    "latitude": "latitude|lat|breitengrad|latitud|latitudine",
    "longitude": "longitude|lon|lng|long|längengrad|longitud|longitudine",
    "ports": "ports|number of ports|port count|charge count|charge points|chargers|"
    "connectors|plugs|num ports|stalls|stall count|number of chargers|evse count",
    "power_kw": "power kW|max power kW|power|kW|max power|max kW|power W",
    "period": "period|month|date|week",
    "hours": "hours|duration|length|minutes|days|Stunden|Dauer",
    "sessions": "sessions|number of sessions|transactions|visits|Ladevorgänge",
    "kwh": "kWh|MWh|energy|energy sold|energy delivered|consumption|Energie",
    "utilisation": "utilisation|utilization|occupancy|Auslastung",
    "population": "population|residents|inhabitants|people|pop|Einwohner|inwoners|habitants",
    "demand": "demand|relative use|relative demand",
    "from": "from|start|start time|begin|von|time|hour",
    "to": "to|end|end time|until|bis",
    "share": "share|share of drivers|Anteil",
    "wholesale": "wholesale|wholesale price",
    "investment": "investment|capex|investment cost|capital cost|Investition|investissement",
}
_MONEY = {
    "€ $ £ eur euro euros usd gbp chf sek nok dkk pln": 1,
    " ".join([*CENTS, "¢"]): 0.01,
}
_MULTIPLES = {"k keur teur thousand thousands": 1e3, "m meur mio million millions": 1e6}
_PER_ENERGY = _MONEY | {"kwh": 1, "mwh": 1e-3}
# By roles, the words of their units, and what each multiplies a number by.
_UNITS: dict[str, Mapping[str, float]] = {
    "price unit_cost fixed_price cost_change change": _PER_ENERGY,
    "discount surcharge card_price wholesale": _PER_ENERGY,
    "investment fee outside_cost": _MONEY | _MULTIPLES,
    "fixed_cost": _MONEY | {"h hour": 1, "day": 1 / 24, "month": 1 / 730, "year yr": 1 / 8760},
    "population": _MULTIPLES,
    "demand share inside_share utilisation sensitivity": {"% percent pct": 0.01},
    "hours": {"h hr hrs hour hours": 1, "min mins minutes": 1 / 60, "d day days": 24},
    "kwh": {"kwh": 1, "mwh": 1e3, "wh": 1e-3},
    "power_kw grid_kw": {"kw kva": 1, "mw mva": 1e3, "w": 1e-3},
}
_FACTORS = {
    role: {word: by for words, by in {**units, "per pro in": 1}.items() for word in words.split()}
    for roles, units in _UNITS.items()
    for role in roles.split()
}
ALWAYS_WITH_UNIT = ("grid_kw",)  # even in a market's own tables, since connections come in MW too
_PER_MULTIPLE = re.compile(
    r"(?i)(/|\bper\b|\bpro\b)\s*(m|k)\b"
)  # as in €/m, which is not a million
_OFTEN_THOUSANDS = ("investment", "population", "kwh", "sessions", "hours")
_NUMBER_AND_UNIT = re.compile(r"([^\d.,+−-]{0,9})([+−-]?[\d.,'’\s]*\d)(\D{0,30})")
_LIKE_A_COST = "cost|fee|charge|tax|levy|insur|mainten|kosten|gebuhr"
_AS_FIXED = "add it to fixed_cost, in money per hour"
# By the pattern of a folded header: money that the model lacks, and where it could go.
_UNMODELLED = {
    "(demand|capacity|peak|grid|network|standing)(charge|fee|cost|tariff)|leistungspreis|"
    "netzentgelt|^(site|land|annual|monthly)?(rent|lease|opex|pacht|miete)|"
    "maintenance(cost|fee)": _AS_FIXED,
    "(idle|idling|blocking|overstay|parking|session|connection|roaming|payment|transaction)"
    "(fee|cost|charge|revenue)|blockiergeb": "count it in unit_cost, which an income lowers",
    "batter|bess|speicher|storage|solar": "count its savings in unit_cost or fixed_cost, the power "
    "that it adds in grid_kw, and its price in a candidate's investment",
}
REMEDY = "rename yours, or name it through chargelib.read_columns"


def _words(text: str) -> list[str]:
    return re.findall(r"[%¢€$£]|[^\W\d_]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())


def _unit_pattern(role: str) -> str:
    """Any one word of this role's units, folded."""
    return "|".join(sorted(filter(None, map(folded, _FACTORS.get(role, ()))), key=len)[::-1])


def header_pattern(role: str, names: str) -> str:
    """Folded names of this role, with a unit at their end. A last "min" is no "m in"."""
    own = f"(?:{'|'.join(map(folded, names.split('|')))})(?:{_unit_pattern(role)}){{0,5}}"
    return f"{PRICE}|{own}" if role == "price" else own if role == "hours" else f"{own}(?<!min)"


def small_table(
    given: TableLike, roles: Mapping[str, str], what: str, most: int = MAX_ROWS, units: bool = True
) -> tuple[pd.DataFrame, pd.DataFrame, Origin]:
    """From a DataFrame or a file: the cells by role, and the columns that play none."""
    with_units = _FACTORS if units else ALWAYS_WITH_UNIT
    patterns = {role: header_pattern(role, roles[role]) for role in with_units if role in roles}
    if isinstance(given, pd.DataFrame):
        is_keyed = any(given.index.names) and given.columns.intersection(given.index.names).empty
        cells = given.reset_index() if is_keyed else given
        origin = Origin(Path(what), unit="row", names={folded(name): str(name) for name in cells})
        origin.repeats = set(map(folded, cells.columns[cells.columns.map(folded).duplicated()]))
        cells = cells.set_axis(range(1, len(cells) + 1)).rename(columns=folded)
        cells = cells.loc[:, ~cells.columns.duplicated()]
    else:
        known = wanted_names(roles)
        cells, origin = read_table(as_path(given), known, False, most, patterns=patterns.values())
    table = by_role(cells, with_matches(roles, patterns, cells), None, origin)
    return table, cells.drop(columns=list(map(folded, origin.roles.values()))), origin


def note_ignored(
    others: pd.DataFrame, origin: Origin, roles: Collection[str], needed: Collection[str] = ()
) -> None:
    """A column may stand for a missing role that shares a word; any numbers, for a `needed` one."""
    for key, cells in others.items():
        words = set(_words(origin.names.get(key, "")))
        if LIKE_A_PRICE.search(key):  # in any language
            words.add("price")
        meant = [role for role in roles if words & set(role.split("_")) - {"ports", "of", "to"}]
        if cells.head(100).astype(str).str.match(r"\W{0,2}\d").any():
            meant += needed
        if missing := " or ".join(sorted(set(meant) - set(origin.roles))):
            name = origin.names.get(key)
            origin.notes.append(f"{name!r} is not read; if it holds the {missing}, {REMEDY}")


def note_unmodelled(origin: Origin, is_about_costs: bool = False) -> None:
    """Of columns with a cost that the model lacks. A table of costs may name any."""
    read = set(origin.roles.values())
    for key, name in origin.names.items():
        remedy = next((to for words, to in _UNMODELLED.items() if re.search(words, key)), None)
        if not remedy and is_about_costs and re.search(_LIKE_A_COST, key):
            remedy = f"{_AS_FIXED}, or to unit_cost, per kWh"
        if remedy and name not in read:
            origin.notes.append(f"{name!r} is not modelled, and left out of profit; {remedy}")


def numbers(table: pd.DataFrame, role: str, origin: Origin) -> pd.Series:
    """A column in the model's unit. A cell's own unit goes before its header's."""
    factors = _FACTORS.get(role, {})
    header = origin.roles.get(role, role)
    if "%" in header and "%" not in factors:
        raise MarketError(
            f"{origin.path}: {header!r} is in %, but {role} is not a share; convert it"
        )
    _refuse_per_multiple(header, role, origin)
    ending = re.findall(f"(?:{_unit_pattern(role)}){{0,5}}$", folded(header))[0]
    words = re.findall(_unit_pattern(role), ending) + re.findall("[%¢]", header)
    if "teur" in words and "teur" not in _words(header):  # the t of "Investment (EUR)"
        words.remove("teur")
    if role == "price" and in_money(header) < 1:  # anywhere, as in "Price (ct/kWh) incl. VAT"
        words = [word for word in words if word not in CENTS] + ["¢"]
    usual = math.prod(factors.get(word, 1) for word in set(words))

    def parted(cell: object) -> tuple[Any, float]:
        found = isinstance(cell, str) and _NUMBER_AND_UNIT.fullmatch(cell.strip())
        if found and (unit := _words(f"{found[1]} {found[3]}")) and factors.keys() >= set(unit):
            _refuse_per_multiple(found[0], role, origin)
            return found[2].strip(), math.prod(factors[word] for word in unit)
        return "" if pd.isna(cell) else cell, usual

    parts = each(table[role], parted)
    table = table.assign(**{role: each(parts, lambda part: part[0])})
    if role in _OFTEN_THOUSANDS:
        table[role] = without_thousands_points(table, role, origin)
    found = number_column(table, role, origin.path, role in ("latitude", "longitude"))
    scale = each(parts, lambda part: part[1]).astype(float)
    return (found * scale).where(scale >= 1, found / (1 / scale).round())  # 59 ct is exactly 0.59


def _refuse_per_multiple(text: str, role: str, origin: Origin) -> None:
    """After a slash, m is a month or a metre, and must not pass for a million."""
    if "m" in _FACTORS.get(role, ()) and (unit := _PER_MULTIPLE.search(text)):
        raise MarketError(
            f"{origin.path}: the unit {unit[0]!r} in {text!r} is not one of {role}; give plain "
            "money, and a fee for each charge, not for a month"
        )


def without_thousands_points(table: pd.DataFrame, role: str, origin: Origin) -> pd.Series:
    """240.000 is in thousands if the file's decimal mark is a comma. A doubt gets a note."""
    cells = table[role]
    texts = cells[cells.map(type).isin([str])].astype(str)
    dotted = texts[texts.str.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+")]
    if dotted.empty or decimal_marks(texts):
        return cells
    marks = decimal_marks(table.to_numpy().ravel())
    is_sure = marks == {","} or (dotted.str.count(r"\.") > 1).any()
    is_grouped = is_sure or (not marks and origin.separator == ";")
    if not is_sure:
        origin.notes.append(
            f"the point of {shown(dotted.iloc[0])} in {origin.roles[role]!r} could mark decimals "
            f"or thousands, and is taken for {'thousands' if is_grouped else 'decimals'}"
        )
    return cells.mask(cells.isin(dotted), dotted.str.replace(".", "")) if is_grouped else cells


def read_columns(
    path: str | Path, columns: Mapping[str, str], *, encoding: str | None = None
) -> pd.DataFrame:
    """Read a table of prices, use, people, a day, kinds or candidates that has its own headers.

    Args:
        path: The file's path.
        columns: Your columns by role, such as `{"investment": "Baukosten (k€)"}`.
        encoding: The encoding of a file that is not in Unicode, such as "cp1250". By default it
            is Windows-1252.

    Returns:
        A table to give in place of the file. A unit in a header still counts.
    """
    roles = WORDS | {role: role for role in (columns if isinstance(columns, Mapping) else ())}
    with reading_in(encoding):
        cells, origin = read_table(as_path(path), wanted_names(roles, columns), only_known=False)
    named = by_role(cells, {}, columns, origin)
    for role, header in origin.roles.items():
        unit = [word for word in _words(header) if word == "%" or word in _FACTORS.get(role, ())]
        if role == "price" and lacks_vat(header):
            unit.append("net")
        named = named.rename(columns={role: " ".join([role, *unit])})
    taken = set(map(folded, [*columns, *columns.values()]))
    return named.join(cells.drop(columns=taken, errors="ignore").rename(columns=origin.names))
