"""Each session's share of the electricity bill: energy by the quarter hour, and monthly peaks.

Power is taken to be constant within a session.
"""

import numpy as np
import pandas as pd

from chargelib.files.energy_prices import QUARTER_HOUR, read_energy_prices
from chargelib.files.tables import TableLike
from chargelib.model import TINY, Floats, MarketError, listed, number_argument

_THINNING = 0.2  # the share of sessions that is deleted to see how the peaks respond
_THINNINGS = 6  # random partitions of the sessions into such shares


def session_costs(
    sales: pd.DataFrame,
    cost: float,
    energy_prices: TableLike | None,
    demand_charge: float,
    time_zone: str | None,
) -> pd.DataFrame:
    """Return each row's `energy_cost` and `demand_cost`, and the `marginal_cost` within those."""
    per_kwh: Floats | float = number_argument("cost", cost)
    demand_charge = number_argument("demand_charge", demand_charge, 0)
    if energy_prices is not None:
        per_kwh = per_kwh + wholesale_prices(sales, energy_prices, time_zone)
    costs = pd.DataFrame({"energy_cost": per_kwh * sales["kwh"], "demand_cost": 0.0})
    elasticity = np.zeros(len(sales))
    if demand_charge:
        begins, ends = _quarters(sales["universal"], sales)
        for rows in sales.groupby("site").indices.values():
            peaks, elasticity[rows] = _peaks(sales.iloc[rows], begins[rows], ends[rows])
            costs.iloc[rows, 1] = demand_charge * peaks
    return costs.assign(marginal_cost=costs["energy_cost"] + elasticity * costs["demand_cost"])


def _quarters(starts: pd.Series, sales: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the start and end of each session, in quarter hours since 1970."""
    minutes = sales["minutes"].where(sales["minutes"] > 0)
    if minutes.isna().all():
        raise MarketError(
            "energy_prices and demand_charge need the sessions' lengths; name their ends with "
            "read_sessions(..., columns={'end': ...})"
        )
    begins = ((starts - pd.Timestamp(0)) / QUARTER_HOUR).to_numpy()
    return begins, begins + minutes.fillna(minutes.median()).to_numpy() / 15


def wholesale_prices(sales: pd.DataFrame, given: TableLike, time_zone: str | None) -> Floats:
    """Return the mean wholesale price per kWh over each session."""
    prices = read_energy_prices(given, time_zone)
    starts = sales["universal"]
    clock = prices["universal"]
    is_log_placed = time_zone or sales["in_utc"].any() or (starts != sales["start"]).any()
    if not (is_log_placed and clock.notna().all()):
        if prices["local"].isna().any() or sales["in_utc"].any():
            raise MarketError(
                "one of the export and the energy prices is in UTC, and the other in local time; "
                "give read_sessions a time_zone, such as 'Europe/Berlin'"
            )
        starts = sales["start"]
        if clock.isna().any():
            clock = prices["local"]
        else:  # the prices' offsets say where the export's local times lie
            local = prices.drop_duplicates("local").set_index("local")["universal"].sort_index()
            shift = pd.Series(local.index - local.to_numpy(), local.index)
            starts = (
                starts
                - shift.reindex(starts.to_numpy(), method="ffill").fillna(shift.iloc[0]).to_numpy()
            )

    begins, ends = _quarters(starts, sales)
    edges = np.arange(np.floor(begins.min()), np.ceil(ends.max()) + 1)
    quarter = ((clock - pd.Timestamp(0)) / QUARTER_HOUR).round()
    by_quarter = prices["price"].groupby(quarter).mean().reindex(edges[:-1])
    is_missing = by_quarter.isna().to_numpy()
    if clock is not prices["universal"] and prices["universal"].isna().all():
        is_missing = is_missing & (
            _energy_by_quarter(begins, ends, np.ones(begins.size), edges) > 1e-9
        )
    if is_missing.any():
        hours = (
            (pd.Timestamp(0) + QUARTER_HOUR * pd.Index(edges[:-1][is_missing])).floor("h").unique()
        )
        zone = "" if prices["universal"].isna().all() else " UTC"
        raise MarketError(
            f"energy_prices: there is no price for {len(hours):,} of the export's hours, "
            f"{listed(hours.strftime(f'%Y-%m-%d %H:%M{zone}'), 4)}; fill them in"
        )
    integral = np.append(0, by_quarter.fillna(0).cumsum())
    paid = np.interp(ends, edges, integral) - np.interp(begins, edges, integral)
    return np.asarray(paid / (ends - begins))


def _energy_by_quarter(begins: Floats, ends: Floats, kwh: Floats, edges: Floats) -> Floats:
    """Return the energy between consecutive `edges`, which are whole quarter hours.

    A session is a step up in power at its start, and a step down at its end. A step counts in its
    own quarter hour for the part that is left of it, and fully in all later ones.
    """
    times = np.concatenate([begins, ends]) - edges[0]
    steps = np.concatenate([kwh, -kwh]) / np.tile(ends - begins, 2)
    quarter = times.astype(int)
    in_full = np.bincount(quarter, steps, edges.size).cumsum()
    return np.asarray(in_full - np.bincount(quarter, steps * (times - quarter), edges.size))[:-1]


def _peaks(sales: pd.DataFrame, begins: Floats, ends: Floats) -> tuple[Floats, float]:
    """Return one site's monthly peaks in kW, shared out by energy; and their elasticity.

    The elasticity is the relative fall of the peaks for a relative fall in volume. It is estimated
    by deleting sessions at random, since a lower demand removes whole sessions.
    """
    kwh = sales["kwh"].clip(lower=0).fillna(0).to_numpy()
    edges = np.arange(np.floor(begins.min()), np.ceil(ends.max()) + 1)
    # Months are local ones. The clock's shift at a month's end is that of the nearest sessions.
    shift = ((sales["start"] - sales["universal"]) / QUARTER_HOUR).to_numpy()
    order = np.argsort(begins)
    local = edges[:-1] + np.interp(edges[:-1], begins[order], shift[order]).round()
    months = (local * 900).astype("datetime64[s]").astype("datetime64[M]")
    months, firsts = np.unique(months, return_index=True)

    def peaks(energy: Floats) -> Floats:
        return 4 * np.maximum.reduceat(_energy_by_quarter(begins, ends, energy, edges), firsts)

    whole = peaks(kwh)
    # Each session is deleted equally often, which leaves less sampling error.
    lots = np.random.default_rng(0).random((_THINNINGS, kwh.size))
    turns = (lots[:, None] + _THINNING * np.arange(round(1 / _THINNING))[:, None]) % 1
    thinned = np.mean(
        [peaks(kwh * (lot >= _THINNING)).sum() for lot in turns.reshape(-1, kwh.size)]
    )
    month = np.searchsorted(months, sales["start"].to_numpy("datetime64[M]")).clip(
        max=months.size - 1
    )
    shares = kwh / (np.bincount(month, kwh)[month] + TINY)
    return whole[month] * shares, float((1 - thinned / (whole.sum() + TINY)) / _THINNING)
