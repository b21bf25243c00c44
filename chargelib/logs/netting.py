"""From the rows of a billing export to its sales, with an account of every deduction."""

import re

import numpy as np
import pandas as pd

from chargelib.files.tables.header import folded
from chargelib.files.tables.times import is_wild

LEAST_KWH = 0.1  # below it, a session is a failed attempt
NOT_CHOSEN = "not chosen by where"
REPEATED = "repeated row"
REFUNDED = "refunded, or the refund"
FAILED = "failed attempt"
NOT_A_VISIT = "reservation, or invalid session"
NO_STAYS = (NOT_CHOSEN, REPEATED, REFUNDED, NOT_A_VISIT)
UNPLACED = "without a site or a believable start"
# OCPI bills none of these sessions. The other words count only where nothing was charged.
_NEVER_BILLED = re.compile("invalid|pending|reservation|void(ed)?")
_UNSUCCESSFUL = re.compile("failed|cancell?ed|aborted|rejected|error|abgebrochen|fehlgeschlagen")
_REFUND = re.compile("true|refund|credit(note)?|reversal|storno|gutschrift|erstattung|avoir")


def _says(words: pd.Series, pattern: re.Pattern[str]) -> pd.Series:
    return words.isin([word for word in words.unique() if pattern.fullmatch(folded(word))])


def netted(log: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Return the log with refunds as negative rows, and by row the reason why it is not a sale.

    The added column `sessions` is 1 for a session. A refund whose original is not found stays as a
    correction, which counts as −1 if it takes back energy, and otherwise as 0.
    """
    is_marked = _says(log["credit"], _REFUND) | (log["credit_of"].to_numpy() != "")
    is_refund = is_marked | _says(log["state"], _REFUND) | (log["amount"] < 0)
    is_refund |= (log["kwh"] < 0) & ~(log["amount"] >= 0) & log["has_stated_energy"]
    log = log.assign(sessions=1)
    for key in ("amount", "net", "energy_amount"):
        log[key] = log[key].mask(is_refund, -log[key].abs())

    reason = pd.Series("", log.index, object, name="reason")

    def set_aside(rows: pd.Series | pd.Index, why: str) -> None:
        chosen = log.index.isin(rows) if isinstance(rows, pd.Index) else rows
        reason[chosen & (reason.to_numpy() == "")] = why

    set_aside(~log["chosen"], NOT_CHOSEN)
    set_aside(_repeated(log[reason.to_numpy() == ""], is_refund), REPEATED)
    if is_refund.any():
        set_aside(_cancelled(log[reason.to_numpy() == ""], is_refund, is_marked), REFUNDED)
    is_empty = log["kwh"].between(0, LEAST_KWH, "left")
    is_no_visit = _says(log["state"], _NEVER_BILLED) | ((log["kwh"] == 0) & (log["amount"] > 0))
    set_aside(is_no_visit & ~is_refund, NOT_A_VISIT)
    is_failed = is_empty | (_says(log["state"], _UNSUCCESSFUL) & (log["amount"] <= 0))
    set_aside(is_failed & ~is_refund, FAILED)

    takes_energy_back = is_refund & (log["kwh"] < 0)
    log["sessions"] = np.select([takes_energy_back, is_refund], [-1, 0], 1)
    log["kwh"] = log["kwh"].mask(is_refund & ~takes_energy_back, 0)
    return log, reason


def _repeated(log: pd.DataFrame, is_refund: pd.Series) -> pd.Index:
    """Return the lines that repeat a later one: by their id, or without one, by all values.

    A session that is refunded and billed again may repeat its original, so each refund spares one.
    """
    starts = log["start"]
    has_clock = (starts != starts.dt.normalize()).any()
    log = log[starts.notna() & starts.duplicated(keep=False)]
    has_id = log["id"].to_numpy() != ""
    values = log[["minutes", "kwh", "amount"]].abs().mask(pd.Series(has_id, log.index), axis=0)
    keys = pd.concat([log[["site", "start", "id"]], values], axis=1)
    keys = keys[has_id | (has_clock & log["kwh"].notna() & (log["site"].to_numpy() != ""))]
    group = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    is_refund = is_refund[group.index]
    is_billed_again = is_refund.groupby(group).transform("any")
    is_billed_again &= ~is_refund.groupby(group).transform("last")
    from_last = group.groupby([group, is_refund]).cumcount(ascending=False)
    is_first = group.groupby([group, is_refund]).cumcount() == 0
    return group.index[(from_last > 0) & ~(is_billed_again & ~is_refund & is_first)]


def _cancelled(log: pd.DataFrame, is_refund: pd.Series, is_marked: pd.Series) -> pd.Index:
    """Return the lines of refunds that cancel a whole session, and the lines of those sessions."""
    log = log.assign(line=log.index, size=log["amount"].abs().round(2), energy=log["kwh"].abs())
    is_refund = is_refund[log.index]
    refunds = log[is_refund & (log["energy"] > 0)]
    refunds = refunds.assign(
        id=refunds["credit_of"].where(refunds["credit_of"] != "", refunds["id"])
    )
    sales = log[log["energy"].isin(refunds["energy"]) & ~is_refund]
    lines = []
    # A refund may carry its own id and date, so ever weaker keys are tried.
    for keys in (["id", "size"], ["site", "start", "energy", "size"], ["site", "energy", "size"]):
        sides = [side[side["id"] != ""] if "id" in keys else side for side in (refunds, sales)]
        numbered = [s.assign(turn=s.groupby(keys, dropna=False).cumcount()) for s in sides]
        pairs = numbered[0].merge(numbered[1], on=[*keys, "turn"], suffixes=("", "_sale"))
        if "start" not in keys:
            is_earlier = pairs["start_sale"] <= pairs["start"]
            pairs = pairs[is_earlier | ("id" in keys)]
        lines += [*pairs["line"], *pairs["line_sale"]]
        refunds = refunds.drop(pairs["line"])
        sales = sales.drop(pairs["line_sale"])
    # A credit whose original is not in the export belongs to an earlier period.
    return pd.Index([*lines, *refunds.index[is_marked[refunds.index] & (refunds["kwh"] > 0)]])


def is_placed(log: pd.DataFrame) -> pd.Series:
    """Tell which rows have a site and a believable start, as a row of the ledger needs."""
    return log["start"].notna() & ~is_wild(log["start"]) & (log["site"].to_numpy() != "")


def reconciliation(given: pd.DataFrame, reason: pd.Series, sales: pd.DataFrame) -> pd.DataFrame:
    """Lead from the file's totals of `rows`, `kwh` and `money` to the ledger's, by deductions."""
    values = pd.DataFrame({"rows": 1, "kwh": given["kwh"], "money": given["amount"]})
    is_out = reason.to_numpy() != ""
    deductions = -values[is_out].groupby(reason[is_out]).sum().rename_axis(None)
    end = pd.Series(
        [sales["sessions"].sum(), sales["kwh"].sum(), sales["amount"].sum()], list(values)
    )
    start = values.sum()
    rest = (end - start - deductions.sum()).round(6)
    table = pd.concat([start.rename("in the file").to_frame().T, deductions])
    if rest.any():
        table.loc["other refunds, and estimates for empty or faulty cells"] = rest
    table.loc["in the ledger"] = end
    return table.astype({"rows": int}) + 0
