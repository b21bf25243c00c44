"""The numbers and the map behind the page to play with. The site's build calls `write`."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np

import chargelib
from chargelib import duopoly, paper, plots
from chargelib.network.at_given_prices import line_shares

EXAMPLE = Path(__file__).parents[1] / "markets/example"
ROAD = np.linspace(-10, 10, 161)
SLIDERS: dict[str, dict[str, Any]] = {
    "x2": {"label": "Place of station 2", "values": [3, 4, 5, 6, 7, 8, 9], "start": 5},
    "sigma": {"label": "σ of a charging time", "values": [0, 0.2, 0.4], "start": 0},
    "p_min": {"label": "Price floor", "values": [0.15, 0.2, 0.25], "start": 0.25},
    "p_max": {"label": "Price cap", "values": [0.27, 0.3, 0.35], "start": 0.3},
}


def state_of(**settings: float) -> dict[str, Any]:
    result = chargelib.solve(market := paper.market(**settings))
    game, prices = duopoly.game_of(market), result.stations["price"].to_numpy()
    rival = np.linspace(game.price_min, game.price_max, 61)
    kind = {"pure": "A pure equilibrium", "mixed": "Only random prices are stable. On average"}
    verdict = (
        f"{kind.get(result.kind, 'No equilibrium found')}: S1 asks {prices[0]:.4f} and S2 "
        f"{prices[1]:.4f}. Neither could gain more than {result.regret:.2%} of its margin."
    )
    return {
        "kind": result.kind,
        "verdict": verdict,
        "places": [station.x for station in market.stations],
        "prices": prices.round(5).tolist(),
        "shares": line_shares(market, prices, ROAD)[:, 0].round(2).tolist(),
        "rival": rival.round(4).tolist(),
        "responses": [duopoly.best_responses(game, i, rival).round(4).tolist() for i in (1, 2)],
    }


def write(folder: Path) -> None:
    chargelib.show_progress(False)
    states = {}
    for choice in itertools.product(*(enumerate(slider["values"]) for slider in SLIDERS.values())):
        positions, values = zip(*choice, strict=True)
        states[",".join(map(str, positions))] = state_of(**dict(zip(SLIDERS, values, strict=True)))
    numbers = {"sliders": SLIDERS, "road": ROAD.round(3).tolist(), "states": states}
    (folder / "play-numbers.js").write_text(f"const PLAY = {json.dumps(numbers)};\n")

    market = chargelib.build_market(
        chargelib.read_stations(EXAMPLE / "stations.csv", True), vat=0.19
    )
    today = chargelib.calibrate(market, EXAMPLE / "prices.csv", EXAMPLE / "use.csv")
    plots.interactive_map(today, label="price per kWh", path=folder / "map.html")
