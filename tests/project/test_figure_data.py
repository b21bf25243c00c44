"""The CSV files beside Figs. 4 to 16, and the metrics of their stages."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import duopoly, paper, plots
from pipeline.pictures import has_the_same_numbers
from pipeline.stages import read_stages
from tests import reference
from tests.samples import ROOT

STAGES = read_stages(ROOT)
FILES = {path.stem: (path, stage.parameters) for stage in STAGES.values() for path in stage.series}
MARKET_KEYS = ("x1", "x2", "mu1", "mu2", "sigma", "p_min", "p_max")


def market_of(values):
    return paper.market(**{key: values[key] for key in MARKET_KEYS if key in values})


def redrawn(name, values):
    market = market_of(values)
    if "dssa" in name:
        game = duopoly.game_of(market)
        keys = ("station", "alpha", "step", "epsilon", "seed")
        run = duopoly.dssa(game, **{key: values[key] for key in keys if key in values})
        return plots.dssa_iterations(run, chargelib.solve(market))[0].figure
    if "best" in name:
        return (plots.best_offsets if "offsets" in name else plots.best_responses)(market).figure
    draw = plots.indifference_point if "indifference" in name else plots.mixing_probability
    return draw(market, values["max_gap"]).figure


def test_each_of_figures_4_to_16_has_data_that_the_gallery_links():
    assert sorted(int(name[3:5]) for name in FILES) == list(range(4, 17))
    gallery = (ROOT / "figures/README.md").read_text(encoding="utf-8")
    assert [name for name in FILES if f"({name}.csv)" not in gallery] == []


@pytest.mark.parametrize("name", FILES)
def test_the_data_are_the_lines_of_the_figure(name):
    path, values = FILES[name]
    table = pd.read_csv(path, index_col="series")
    figure = redrawn(name, values)
    lines = [line for ax in figure.axes for line in ax.lines if line.get_gid()]
    assert lines
    for line in lines:
        points = line.get_xydata()
        points = points[np.isfinite(points).all(axis=1)]
        np.testing.assert_allclose(table.loc[[line.get_gid()]], points, atol=2e-7)
    plt.close(figure)


def best_on_a_grid(market, station, rival):
    prices = np.linspace(market.prices.min, market.prices.max, 5001)
    left = reference.left_rate(market, (prices - rival) * (1 if station == 1 else -1))
    return prices[np.argmax((prices - 0.15) * (left if station == 1 else 20 - left))]


@pytest.mark.parametrize("name", FILES)
def test_the_data_agree_with_a_plain_calculation(name):
    path, values = FILES[name]
    market = market_of(values)
    table = pd.read_csv(path, index_col="series")
    x1, x2 = values["x1"], values["x2"]
    for series, rows in table.groupby("series"):
        x, y = rows.iloc[len(rows) // 2]
        if series == "indifference point":
            assert y == pytest.approx(reference.left_rate(market, np.array([x]))[0] - 10, abs=1e-3)
        elif " of station " in series:
            first, last = (0, x1 + 10) if "left" in series else (x2 + 10, 20)
            rate = reference.left_rate(market, np.array([x]))[0]
            assert y == pytest.approx((rate - first) / (last - first), abs=1e-3)
        elif series.startswith("offset"):
            assert x + y == pytest.approx(best_on_a_grid(market, int(series[-1]), x), abs=2e-5)
        elif series in ("best response 1", "equilibrium"):
            assert x == pytest.approx(best_on_a_grid(market, 1, y), abs=2e-5)
        elif series == "best response 2":
            assert y == pytest.approx(best_on_a_grid(market, 2, x), abs=2e-5)
        elif series.startswith("theta"):
            price = table.loc[[series.replace("theta", "price")]].set_index("x").y[x]
            reply = best_on_a_grid(market, 1, best_on_a_grid(market, 2, price))
            assert y == pytest.approx(reply - price, abs=4e-5)
        else:
            assert series.startswith(("price", "error"))


def test_the_metrics_hold_the_printed_prices():
    metrics = json.loads(STAGES["pricing_baseline"].metrics.read_text())
    assert (round(metrics["p1"], 3), round(metrics["p2"], 3), metrics["regret"]) == (
        0.269,
        0.282,
        0,
    )


def test_data_keep_their_file_if_only_rounding_differs():
    assert has_the_same_numbers(b"a,0.25,1e-08\n", b"a,0.25000001,0.0\n")
    assert not has_the_same_numbers(b"a,0.25\n", b"a,0.25001\n")
    assert not has_the_same_numbers(b"a,0.25\n", b"b,0.25\n")
