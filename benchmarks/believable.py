"""Two questions whose answers an operator can judge: a ring of new sites, and a motorway cut."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder
from chargelib import what_if

LYON = {"latitude": 45.76, "longitude": 4.84}
MARSEILLE = {"latitude": 43.3, "longitude": 5.37}


def sources(answer) -> str:
    drivers = answer.drivers_from
    return ", ".join(f"{rate / drivers.sum():.0%} {name}" for name, rate in drivers.items())


def ring(data: Path) -> Findings:
    """Five sites of 8 ports, 450 m from Fastned's busiest between Rotterdam and Amsterdam."""
    sites = pd.read_csv(data / "netherlands/sites.csv")
    sites = sites[sites.latitude.between(51.75, 52.5) & sites.longitude.between(4.1, 5.45)]
    centre = sites.loc[sites.busy_ports[sites.operator == "Fastned"].idxmax()]
    angles, degrees = np.linspace(0, 2 * np.pi, 5, endpoint=False), 0.45 / 111.2
    offered = pd.DataFrame(
        {
            "name": [f"Ring {number}" for number in range(1, 6)],
            "latitude": centre.latitude + degrees * np.sin(angles),
            "longitude": centre.longitude
            + degrees * np.cos(angles) / np.cos(np.radians(centre.latitude)),
        }
    ).assign(operator="Fastned", ports=8, investment=900_000)
    use = sites[["name", "busy_ports", "price"]]
    markets = {"built": chargelib.build_market(sites, vat=0.21)}
    markets["fitted"] = chargelib.fit(sites, use, vat=0.21)
    for name, market in markets.items():
        today = chargelib.calibrate(market, sites.price, use)
        for power in (150, 300, 350, 400):
            plan = what_if.plan(today, offered.assign(power_kw=power))
            text = (
                f"{len(sites)} Dutch sites, {name}; a ring of {power} kW: builds {len(plan.chosen)}"
            )
            if len(plan.chosen):
                text += f", worth {plan.value:,.0f}; drivers from {sources(plan)}"
            yield text, len(plan.chosen) <= 2 or None


def motorway(data: Path) -> Findings:
    """The operator with the most drivers on the A7 asks five cents less."""
    sites = chargelib.read_stations(data / "registers/irve_a7.csv", fast_only=True)
    ways = [(LYON, MARSEILLE), (MARSEILLE, LYON)]
    trips = [{"origin": start, "destination": end, "rate": 150} for start, end in ways]
    market = chargelib.build_market(sites, {"trips": trips}, vat=0.2)
    today = chargelib.calibrate(market, [0.6] * len(sites))
    largest = today.operators.share.idxmax()
    cut = what_if.set_price(today, {largest: 0.55})
    drivers, own = cut.drivers_from, cut.operators.loc[largest]
    gain = own.arrival_rate_change / own.arrival_rate_before
    yield (
        f"A7, {len(sites)} sites: {largest} wins {gain:.0%} more drivers, from {sources(cut)} "
        "(under a third elsewhere)",
        drivers["elsewhere"] < drivers.sum() / 3,
    )


def run() -> Findings:
    if data := data_folder():
        with warnings.catch_warnings(action="ignore", category=chargelib.DataWarning):
            yield from ring(data)
            yield from motorway(data)
