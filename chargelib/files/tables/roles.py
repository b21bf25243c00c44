"""Which of a table's columns plays which role, and which rows the user wants."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from chargelib.files.tables.table import folded
from chargelib.model.errors import MarketError, listed, require_known, shown


def wanted_names(
    roles: Mapping[str, str],
    chosen: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
) -> list[str]:
    """The column names that a user has `chosen` for some roles, and those usual for each role."""
    if chosen is not None and not isinstance(chosen, Mapping):
        raise MarketError(f"columns is {shown(chosen)}; give a mapping from {listed(roles, 16)}")
    if where is not None and not isinstance(where, Mapping):
        raise MarketError(f"where is {shown(where)}; give a mapping such as {{'City': 'Perth'}}")
    require_known(chosen or {}, list(roles), "role for a column called")
    choices = [names.split("|") for names in roles.values()]
    firsts, others = [names[0] for names in choices], [n for names in choices for n in names[1:]]
    return [*map(str, (chosen or {}).values()), *firsts, *others, *map(str, where or {})]


def by_role(
    table: pd.DataFrame, roles: Mapping[str, str], chosen: Mapping[str, str] | None, source: object
) -> pd.DataFrame:
    """The table's columns under their roles. A chosen column plays no other role."""
    found = {role: folded(name) for role, name in (chosen or {}).items()}
    if absent := [repr(name) for name in (chosen or {}).values() if folded(name) not in table]:
        raise MarketError(f"{source}: there is no column {listed(absent)}; check columns")
    free = set(table) - set(found.values())
    for role, names in roles.items():
        if role not in found and (
            present := [n for n in map(folded, names.split("|")) if n in free]
        ):
            found[role] = present[0]
    return pd.DataFrame({role: table[name] for role, name in found.items()}, index=table.index)


def text_of(cell: Any) -> str:
    """A cell as text with single spaces; a workbook's 7.0 is 7."""
    is_whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(str(int(cell) if is_whole else cell).split())


def rows_where(table: pd.DataFrame, where: Mapping[str, str] | None, source: object) -> pd.Series:
    """Whether each row's columns hold the given words, in any letter case."""
    chosen = pd.Series(True, index=table.index)
    for name, part in (where or {}).items():
        if folded(name) not in table:
            raise MarketError(f"{source}: where names the column {name!r}, but there is none")
        texts = table[folded(name)].map(text_of)
        words = re.compile(rf"(?<!\w){re.escape(text_of(part).casefold())}(?!\w)")
        chosen &= texts.map(lambda text, words=words: bool(words.search(text.casefold())))
        if not chosen.any():
            raise MarketError(
                f"{source}: no row is left with {shown(part)} in {name}; it holds "
                f"{listed(texts.unique())}"
            )
    return chosen
