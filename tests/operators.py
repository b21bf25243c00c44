"""Simulated operators with messy billing exports, and the truth behind each.

Nothing here uses chargelib. Demand is no logit model: each direct channel has a linear or a
constant-elasticity demand curve, and sites differ in their elasticity. Demand also has a season,
growth, shocks common to all sites, and a random walk at each site. Some of the drivers whom a
higher price loses switch to their roaming card.
"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

START = pd.Timestamp("2026-01-05")  # a Monday
CHANNELS = ("ad hoc", "app", "subscription", "roaming")
DESIGNS = ("some sites", "staggered", "in a row", "all sites", "no change")
LAYOUTS = ("itemised", "german", "totals", "no channels", "ocpi")
MEAN_KWH = 30
IDLE_SHARE = 0.06  # of direct sessions, which pay an idle fee
IDLE_MINUTES = 12  # the mean of those
IDLE_FEE = 0.1  # per minute, with VAT


@dataclass
class Operator:
    """Arrays are by site, day and channel. Prices and fees include VAT."""

    names: list[str]
    prices: np.ndarray
    session_fees: np.ndarray  # by channel
    baseline: np.ndarray  # expected sessions at the first day's prices
    elasticity: np.ndarray  # by site
    is_linear: bool
    switching: float  # the share of lost direct sessions that move to roaming
    vat: float
    cost: float
    seed: int

    def expected_sessions(self, prices):
        ratio = prices[..., :3] / self.prices[:, :1, :3]
        elasticity = self.elasticity[:, None, None] * [1, 1, 0.7]
        factor = (
            np.maximum(1 - elasticity * (ratio - 1), 0) if self.is_linear else ratio**-elasticity
        )
        direct = self.baseline[..., :3] * factor
        lost = (self.baseline[..., :3] - direct).sum(axis=2)
        roaming = np.maximum(self.baseline[..., 3] + self.switching * lost, 0)
        return np.dstack([direct, roaming])

    def annual(self, prices, days):
        """The expected revenue and profit at these prices in these days, scaled to a year."""
        sessions = self.expected_sessions(prices)[:, days]
        fees = self.session_fees + IDLE_SHARE * IDLE_MINUTES * IDLE_FEE * np.array([1, 1, 1, 0])
        revenue = (sessions * (MEAN_KWH * prices[:, days] + fees)).sum() / (1 + self.vat)
        profit = revenue - self.cost * MEAN_KWH * sessions.sum()
        return np.array([revenue, profit]) * 365 / sessions.shape[1]

    def changes(self):
        """A row for each change of a site's price in a channel."""
        site, day, channel = np.nonzero(np.diff(self.prices, axis=1).round(6))
        columns = {
            "name": np.array(self.names)[site],
            "channel": np.array(CHANNELS)[channel],
            "date": START + pd.to_timedelta(day + 1, "D"),
            "change": np.diff(self.prices, axis=1)[site, day, channel],
        }
        return pd.DataFrame(columns)

    def true_gain(self, date):
        """Of the change on this date, until the same sites change again."""
        day = (date - START).days
        moves = np.diff(self.prices[..., 0], axis=1, prepend=self.prices[:, :1, 0]).round(6) != 0
        changed = moves[:, day]
        later = np.flatnonzero(moves[changed, day + 1 :].any(axis=0))
        days = slice(day, day + 1 + later[0] if later.size else None)
        old = self.prices.copy()
        old[changed, day:] = old[changed, day - 1 : day]
        return (self.annual(self.prices, days) - self.annual(old, days))[1]

    def step_gain(self, step):
        """Of adding `step` to the latest prices of all direct channels, in the last eight weeks."""
        today = np.broadcast_to(self.prices[:, -1:], self.prices.shape)
        moved = today + step * np.array([1, 1, 1, 0])
        days = slice(-56, None)
        return (self.annual(moved, days) - self.annual(today, days))[1]

    def sessions(self):
        """The true sales: a row for each session that was billed and not refunded."""
        rng = np.random.default_rng([self.seed, 1])
        counts = rng.poisson(self.expected_sessions(self.prices))
        site, day, channel = (
            index.repeat(counts.ravel()) for index in np.indices(counts.shape).reshape(3, -1)
        )
        seconds = (3600 * (rng.normal(14, 4, site.size) % 24)).astype(int)
        kwh = (2 + rng.gamma(4, (MEAN_KWH - 2) / 4, site.size)).round(2)
        is_idle = (rng.random(site.size) < IDLE_SHARE) & (channel < 3)
        idle = is_idle * rng.geometric(1 / IDLE_MINUTES, site.size)
        table = pd.DataFrame(
            {
                "site": np.array(self.names)[site],
                "channel": np.array(CHANNELS)[channel],
                "start": START + pd.to_timedelta(86_400 * day + seconds, "s"),
                "minutes": (8 + 0.7 * kwh + idle).round(),
                "kwh": kwh,
                "energy": (kwh * self.prices[site, day, channel]).round(2),
                "fees": (self.session_fees[channel] + IDLE_FEE * idle).round(2),
            }
        )
        table = table.sort_values("start", kind="stable", ignore_index=True)
        return table.assign(id="T" + table.index.astype(str), total=table.energy + table.fees)

    def ledger(self):
        """The true sales by site, week and channel."""
        sales = self.sessions()
        week = (sales.start - START).dt.days // 7
        cells = sales.groupby(["site", week, "channel"]).agg(
            sessions=("kwh", "size"), kwh=("kwh", "sum"), revenue=("total", "sum")
        )
        weekly = self.prices.reshape(len(self.names), -1, 7, 4).mean(axis=2)
        index = pd.MultiIndex.from_product(
            [self.names, range(weekly.shape[1]), CHANNELS], names=["name", "period", "channel"]
        )
        table = (
            cells.reindex(index, fill_value=0).assign(price=weekly.ravel(), hours=168).reset_index()
        )
        period = (START + pd.to_timedelta(7 * table.period, "D")).dt.strftime("%Y-%m-%d")
        return table.assign(period=period, revenue=table.revenue / (1 + self.vat))

    def register(self):
        """All sites with their posted prices: the operator's, called Ours, and its rivals'."""
        rng = np.random.default_rng([self.seed, 2])
        own = len(self.names)
        busy_ports = self.baseline.sum(axis=2).mean(axis=1) / 24 / 2
        return pd.DataFrame(
            {
                "name": [*self.names, *(f"Rival {n}" for n in range(own))],
                "operator": ["Ours"] * own + [f"Brand {n % 3}" for n in range(own)],
                "latitude": 50 + rng.uniform(0, 0.5, 2 * own).round(5),
                "longitude": 9 + rng.uniform(0, 0.8, 2 * own).round(5),
                "ports": [*(2 * np.ceil(2 * busy_ports + 1)).astype(int), *[4] * own],
                "power_kw": 150,
                "price": [*self.prices[:, -1, 0].round(4), *np.resize([0.59, 0.65, 0.69], own)],
            }
        )


def operator(seed, design="some sites", sites=14, weeks=26, sessions=80_000):
    rng = np.random.default_rng(seed)
    days = np.arange(7 * weeks)
    mix = rng.dirichlet([10, 10, 5, 14]) * rng.lognormal(0, 0.2, (sites, 1, 4))
    season = (
        0.12 * np.sin(2 * np.pi * days / 365 + rng.uniform(0, 7)) + rng.uniform(0, 0.4) * days / 365
    )
    shocks = rng.normal(0, 0.04, weeks) + rng.normal(0, 0.04, (sites, weeks))
    drift = rng.normal(0, 0.012, (sites, weeks)).cumsum(axis=1)
    level = np.exp(season + 0.15 * (days % 7 > 3) + (shocks + drift).repeat(7, axis=1))
    by_channel = rng.lognormal(0, 0.015, (weeks, 4)).repeat(7, axis=0)
    baseline = rng.lognormal(0, 0.45, (sites, 1, 1)) * level[..., None] * mix * by_channel

    posted = rng.choice([0.55, 0.59, 0.65, 0.69]) + 0.04 * rng.integers(2, size=(sites, 1, 1))
    prices = np.broadcast_to(posted - [0, 0.05, 0.13, 0], baseline.shape).copy()
    prices[..., 3] = rng.choice([0.475, 0.523, 0.618])
    size = rng.choice([-0.1, -0.06, 0.06, 0.1])
    chosen = rng.permutation(sites)
    middle = int(rng.integers(0.4 * days.size, 0.6 * days.size))
    third = days.size // 3
    waves = {
        "some sites": [(chosen[: sites // 2], middle)],
        "staggered": [
            (chosen[: sites // 3], third),
            (chosen[sites // 3 : 2 * sites // 3], 2 * third),
        ],
        "in a row": [(chosen[: sites // 2], third), (chosen[: sites // 2], 2 * third)],
        "all sites": [(chosen, middle)],
        "no change": [],
    }
    for changed, day in waves[design]:
        prices[changed, day:, :3] += size
    return Operator(
        names=[f"Site {n + 1:02}" for n in range(sites)],
        prices=prices.round(4),
        session_fees=np.array([rng.choice([0, 0, 0.5, 1]), 0, 0, 0]),
        baseline=baseline * sessions / baseline.sum(),
        elasticity=rng.uniform(0.7, 3) * rng.lognormal(0, 0.15, sites),
        is_linear=bool(rng.integers(2)),
        switching=rng.uniform(0, 0.25),
        vat=0.19,
        cost=round(rng.uniform(0.2, 0.32), 2),
        seed=seed,
    )


def with_faults(sales, seed=0):
    """The rows of an export: the sales, and refunded, failed and repeated rows among them."""
    rng = np.random.default_rng([seed, 3])

    def some(share):
        return sales[rng.random(len(sales)) < share]

    money = ["energy", "fees", "total"]
    wrong = some(0.01)  # billed twice over, refunded, and then billed again
    wrong = wrong.assign(id=wrong.id + "a", **{key: 2 * wrong[key] for key in money})
    refunds = wrong.assign(id=wrong.id + "c", credits=wrong.id, **(-wrong[["kwh", *money]]))
    failed = some(0.05)
    failed = failed.assign(id=failed.id + "f", kwh=0.0, minutes=2, **dict.fromkeys(money, 0.0))
    rows = pd.concat([wrong, refunds, failed, sales]).sort_values("start", kind="stable")
    return pd.concat([rows, some(0.02)], ignore_index=True)


def write_export(rows, layout, path, vat=0.19):
    """In the columns of one of several back offices."""
    end = rows.start + pd.to_timedelta(rows.minutes, "min")
    if layout == "ocpi":
        path.write_text(json.dumps([_cdr(row, vat) for row in rows.assign(end=end).itertuples()]))
        return path
    if layout == "german":
        words = {"ad hoc": "Ad-hoc", "app": "App", "subscription": "Abo", "roaming": "Roaming"}
        columns = {
            "Vorgangs-ID": rows.id,
            "Standort": rows.site,
            "Beginn": rows.start,
            "Ende": end,
            "Zahlungsart": rows.channel.map(words),
            "Energie (kWh)": rows.kwh,
            "Gebühren brutto": rows.fees,
            "Betrag netto": (rows.total / (1 + vat)).round(2),
            "Betrag brutto": rows.total.round(2),
        }
        style = {
            "sep": ";",
            "decimal": ",",
            "date_format": "%d.%m.%Y %H:%M:%S",
            "encoding": "cp1252",
        }
        pd.DataFrame(columns).to_csv(path, index=False, **style)
        return path
    columns = {
        "Session ID": rows.id,
        "Site": rows.site,
        "Start": rows.start,
        "End": end,
        "Channel": rows.channel,
        "kWh": rows.kwh,
        "Energy amount": rows.energy,
        "Fees": rows.fees,
        "Total": rows.total.round(2),
        "Currency": "EUR",
    }
    lacks = {"itemised": [], "totals": ["Energy amount", "Fees"]}
    lacks["no channels"] = [*lacks["totals"], "Channel", "Session ID"]
    pd.DataFrame(columns).drop(columns=lacks[layout]).to_csv(path, index=False)
    return path


def _cdr(row, vat):
    """OCPI 2.2.1. A credit repeats its original, with only `total_cost` negative."""

    def price(gross):
        return {"excl_vat": round(gross / (1 + vat), 4), "incl_vat": round(gross, 2)}

    token = {"ad hoc": "AD_HOC_USER", "app": "APP_USER"}.get(row.channel, "RFID")
    party = "EMP" if row.channel == "roaming" else "OUR"
    cdr = {
        "country_code": "DE",
        "party_id": "OUR",
        "id": row.id,
        "start_date_time": row.start.isoformat() + "Z",
        "end_date_time": row.end.isoformat() + "Z",
        "cdr_token": {"country_code": "DE", "party_id": party, "type": token},
        "cdr_location": {"id": row.site[-2:], "name": row.site},
        "currency": "EUR",
        "total_cost": price(row.total),
        "total_energy": abs(row.kwh),
        "total_energy_cost": price(abs(row.energy)),
    }
    is_credit = isinstance(row.credits, str)
    return cdr | ({"credit": True, "credit_reference_id": row.credits} if is_credit else {})
