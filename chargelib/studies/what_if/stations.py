"""What if stations opened, closed, grew or came under one owner?"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from chargelib.equilibrium import solve_from
from chargelib.files.tables import RowsLike
from chargelib.model import Station, changed, number_argument
from chargelib.model.errors import MarketError, listed, require_known, shown
from chargelib.model.held_prices import with_prices_freed
from chargelib.runtime.progress import progress_over
from chargelib.studies.books import warn_of_implausible_costs
from chargelib.studies.building.options import built, offers_of, options_of
from chargelib.studies.comparison import Comparison
from chargelib.studies.new_stations import enlarged, with_new_station, with_stations
from chargelib.studies.what_if import base as shared
from chargelib.studies.what_if.base import Base, compare, known_names, loaded, owners_of
from chargelib.studies.what_if.freeing import with_flat_change


def open_station(base: Base, station: Mapping[str, Any] | Station) -> Comparison:
    """A new station opens.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        station: A mapping with a name, a place and ports. Its `power_kw`, operator and surroundings
            give its appeal by the market's rule. Other keys default to the market's
            medians.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    base, market = loaded(base)
    after = with_new_station(market, station)
    return replace(compare(base, after, f"{after.names[-1]} opens"), actors=(after.owners[-1],))


def close_station(base: Base, names: str | Iterable[str]) -> Comparison:
    """One station or several close, and save their fixed cost.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        names: A station's name, or a list of them.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    base, market = loaded(base)
    closed = known_names(names, market.names, "station")
    rest = [station for station in market.stations if station.name not in closed]
    answer = compare(base, with_stations(market, rest), f"Without {listed(closed, 4)}")
    return replace(answer, actors=owners_of(market, closed))


def add_ports(base: Base, ports: Mapping[str, int]) -> Comparison:
    """Stations get more ports, and their fixed cost grows in proportion.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        ports: By station name, the number to add.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    base, market = loaded(base)
    if not isinstance(ports, Mapping):
        raise MarketError(f"ports is {shown(ports)}; give a mapping such as {{'S1': 2}}")
    added = {str(name): number_argument(f"ports of {name}", count) for name, count in ports.items()}
    require_known(added, market.names, "station")

    after = with_stations(market, [enlarged(s, added.get(s.name, 0)) for s in market.stations])
    answer = compare(base, after, f"More ports at {listed(added, 4)}")
    return replace(answer, actors=owners_of(market, added))


def merger(base: Base, operators: Iterable[str]) -> Comparison:
    """The operators set their prices together. Costs stay as they are.

    The members of either get their discount at the stations of both. A partner's fixed current
    prices are freed, and `.flat_gain` then says what one flat change would have brought it alone.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        operators: The names of two operators or more.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.what_if.merger(market, ["S1", "S2"]).after.stations.price.tolist()
        [0.3, 0.3]
    """
    base, market = loaded(base)
    partners = known_names(operators, list(dict.fromkeys(market.owners)), "operator")
    if len(partners) < 2:
        raise MarketError(f"a merger needs two operators or more, not {shown(operators)}")
    name = " + ".join(partners)
    while name in market.owners:
        name += " (merged)"
    market = with_prices_freed(market, partners)
    stations = [dict(s) | {"operator": name} if s.owner in partners else s for s in market.stations]
    members = [kind.name for kind in market.driver_kinds if kind.member_of in partners]
    memberships = {f"kinds.{kind}.member_of": name for kind in members}
    merged = changed(market, {"stations": stations} | memberships)
    answer = compare(base, merged, f"A merger of {listed(partners, 4)}")
    answer = replace(answer, merged=dict.fromkeys(partners, name), actors=(name,))
    return with_flat_change(answer, partners, respond=True)


def rank_sites(base: Base, candidates: RowsLike) -> pd.DataFrame:
    """Open each candidate alone, and rank them by what its operator gains once rivals respond.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        candidates: A list, a DataFrame or a file of stations, as for `open_station`. A row with
            `add_to` and `ports` enlarges that station.

    Returns:
        A row per candidate, with the gains of its operator, rivals, drivers and all together, in
        money per unit of time.
    """
    base, market = loaded(base)
    options = [options_of(market, [offer])[0] for offer in offers_of(market, candidates)]
    warn_of_implausible_costs(base, {option.station.owner for option in options})
    before = shared.solved(shared.at_equilibrium(base))
    rows = []
    for option in progress_over("candidates", options):
        after = solve_from(before, built(market, [option]))
        site = option.station
        comparison = compare(before, after)
        own = after.stations.loc[site.name]
        change = comparison.summary["change"]
        gain = comparison.operators["profit_change"][site.owner]
        rows.append(
            {"operator": site.owner, "operator_gain": gain}
            | own[["profit", "price", "arrival_rate", "wait"]].to_dict()
            | {"rivals_gain": change["profit"] - gain, "drivers_gain": change["drivers_surplus"]}
            | {"welfare_gain": change["welfare"], "kind": after.kind, "regret": after.regret}
        )
    table = pd.DataFrame(rows, index=pd.Index([option.name for option in options], name="station"))
    return table.sort_values("operator_gain", ascending=False, kind="stable")
