"""Each number and claim of the paper beside the computed value, with a verdict."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from chargelib import duopoly
from chargelib.duopoly.beyond.regret import check
from chargelib.duopoly.dssa import DssaRun
from chargelib.duopoly.game import Game, price_gap, queue_gap
from chargelib.equilibrium import solve
from chargelib.model import Floats, certain
from chargelib.paper import settings as paper
from chargelib.paper.settings import PRICING_SETTINGS, SELECTION_SETTINGS, game, market

Claim = tuple[str, str, str, str, Any]  # where, what, the paper's value, ours, whether they agree

_HUGE_GAP = 1e6
_SUB_RANGE = (0.26, 0.275)
_SEEDS = range(100)
_CONDITIONS = {1: "best responses rise", 3: "offsets fall strictly (Fig. 10)"}  # of Theorem 6


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    rows = [(*claim[:4], "agrees" if claim[4] else "differs") for claim in claims]
    columns = ["where", "claim", "paper", "computed", "verdict"]
    return pd.DataFrame(rows, columns=columns).set_index(["where", "claim"])


def tally(claims: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Verdicts by the kind of evidence.

    A row counts only if it tests a claim of the paper, and could have failed. The replication
    report says why the others do not.

    Args:
        claims: Tables from the functions that end in `_claims`.

    Returns:
        By kind of evidence, how many rows agree and how many differ.
    """
    verdicts = pd.concat(claims)["verdict"]
    names = verdicts.index.get_level_values("claim")
    groups = {
        "thresholds, as stated": names.str.endswith("as stated"),
        "prices, matched by choosing σ": names.str.startswith("price of"),
    }
    no_test = names.str.contains("mirrored$|^scenario|mean error factor|^neighbours|^the border")
    follows_from_sigma = verdicts.index.isin([("Fig. 11", "the dearer station")])
    others = ~np.any([*groups.values(), no_test, follows_from_sigma], axis=0)
    rows = {
        name: verdicts[rows].value_counts()
        for name, rows in ({"not used to choose σ": others} | groups).items()
    }
    return pd.DataFrame(rows, index=["agrees", "differs"]).T.fillna(0).astype(int)


def _number(where: str, what: str, printed: str, value: float) -> Claim:
    close = abs(value - float(printed)) <= paper.half_last_digit(printed)
    return where, what, printed, f"{value:.5f}", close


def _course(where: str, what: str, ends: tuple[float, float], values: Floats) -> Claim:
    """The claim that a quantity falls steadily from one value to another."""
    if not values.size:
        return where, what, f"{ends[0]:g} to {ends[1]:g}", "never occurs", False
    agrees = np.allclose(values[[0, -1]], ends, atol=5e-4) and (np.diff(values) <= 0).all()
    ours = " to ".join(f"{round(value, 3) + 0:g}" for value in values[[0, -1]])
    return where, what, f"{ends[0]:g} to {ends[1]:g}", ours, agrees


def _along_zone(setting: Game, kind: str) -> Floats:
    """x* or ω₁ as p₁ − p₂ crosses the zone of one type of equilibrium."""
    edges = np.clip(duopoly.thresholds(setting), -_HUGE_GAP, _HUGE_GAP)
    low, high = edges["cab".index(kind) :][:2]
    gaps = np.sinh(np.linspace(np.arcsinh(low + 1e-12), np.arcsinh(high - 1e-12), 200))
    splits = [duopoly.split_at_gap(setting, gap) for gap in gaps]
    field = "indifference_point" if kind == "a" else "mixing_probability"
    return np.array([getattr(split, field) for split in splits if split.type == kind])


def selection_claims(sigma: float, **others: float) -> pd.DataFrame:
    """The claims of Section VII-A, on where drivers go.

    Args:
        sigma: The standard deviation of a charging time, in units of time.
        **others: Changes to the paper's settings, as for `market`, to see a verdict turn.

    Returns:
        By place and claim: the `paper`'s value, the `computed` one, and the `verdict`.
    """
    games = {name: game(sigma=sigma, **own | others) for name, own in SELECTION_SETTINGS.items()}
    full, high, middle, low = games.values()
    claims: list[Claim] = []
    for name, setting in games.items():
        rates = f"μ = {setting.first.service_rate:g}, {setting.second.service_rate:g}"
        found = duopoly.scenario(setting)
        claims.append(("Settings", f"scenario at {rates}", name, found, found == name))
    edges = np.array(duopoly.thresholds(full))
    for axis, values in (("p₁ − p₂, as stated", edges), ("p₂ − p₁, mirrored", -edges[::-1])):
        for (name, printed), value in zip(paper.PRINTED_THRESHOLDS.items(), values, strict=True):
            claims.append(_number("Figs. 4, 5", f"{name} for {axis}", printed, value))
    beyond = "".join(duopoly.split_at_gap(full, 1.01 * gap).type for gap in edges[[0, 3]])
    at_three = duopoly.split_at_gap(low, 3.0).mixing_probability or 0.0
    claims += [
        _course("Fig. 4", "x* falls", (5, -8), _along_zone(full, "a")),
        _course("Fig. 5", "ω₁ falls in the left zone", (1, 0), _along_zone(full, "c")),
        _course("Fig. 5", "ω₁ falls in the right zone", (1, 0), _along_zone(full, "b")),
        ("Fig. 5", "types beyond θ₂ᴸ and θ₂ᴿ", "d, e", ", ".join(beyond), beyond == "de"),
        _course("Fig. 6", "x* falls", (5, -8), _along_zone(high, "a")),
        _course("Fig. 7", "range of ω₁ in the left zone", (0.8, 0), _along_zone(high, "c")),
        _course("Fig. 7", "range of ω₁ in the right zone", (1, 0.9), _along_zone(high, "b")),
        _course("Fig. 8", "range of x*", (4, -2), _along_zone(middle, "a")),
        _course("Fig. 9", "range of ω₁", (0.6, 0.2), _along_zone(low, "c")),
        ("Fig. 9", "ω₁ at a price gap of 3", "above 0.2", f"{at_three:.4f}", at_three > 0.2),
    ]
    return claims_table(claims)


def table_one_claims(sigma: float, **others: float) -> pd.DataFrame:
    """Table I: the types of Fig. 3 that occur in each scenario.

    Args:
        sigma: The standard deviation of a charging time, in units of time.
        **others: Changes to the paper's settings, as for `market`, to see a verdict turn.

    Returns:
        By place and claim: the `paper`'s value, the `computed` one, and the `verdict`.
    """
    mu1 = {"FULL": 16, "HIGH": 9.5, "MIDDLE": 7}
    mu2 = {"HIGH": 9.1, "MIDDLE": 6, "LOW": 2}
    stated = {"FULL-FULL": "abcde", "MIDDLE-MIDDLE": "a"} | paper.PRINTED_TABLE_ONE
    settings = {f"{a}-{b}": {"mu1": mu1[a], "mu2": mu2[b]} for a, b in _stable_levels(mu1, mu2)}
    settings |= {"FULL-FULL": {}, "LOW-HIGH": {"x1": 5, "x2": 8, "mu1": 7, "mu2": 5}}
    claims: list[Claim] = []
    for name, changes in settings.items():
        ours = "".join(duopoly.possible_types(game(sigma=sigma, **changes | others)))
        where = "Theorems" if name in stated.keys() - paper.PRINTED_TABLE_ONE.keys() else "Table I"
        printed = ", ".join(stated[name]) if name in stated else "not listed"
        claims.append((where, name, printed, ", ".join(ours), stated.get(name) == ours))
    return claims_table(sorted(claims, key=lambda claim: claim[0]))


def _stable_levels(mu1: dict[str, float], mu2: dict[str, float]) -> list[tuple[str, str]]:
    return [(a, b) for a in mu1 for b in mu2 if (a, b) != ("MIDDLE", "LOW")]


def pricing_claims(sigma: float, **others: float) -> pd.DataFrame:
    """The claims of Section VII-B, on prices.

    Args:
        sigma: The standard deviation of a charging time, in units of time.
        **others: Changes to the paper's settings, as for `market`, to see a verdict turn.

    Returns:
        By place and claim: the `paper`'s value, the `computed` one, and the `verdict`.
    """
    claims: list[Claim] = []
    for figure, changes in PRICING_SETTINGS.items():
        where = f"Fig. {figure}"
        setting = game(sigma=sigma, **changes | others)
        result = solve(market(sigma=sigma, **changes | others))
        prices = result.stations["price"].to_numpy()
        name = duopoly.scenario(setting)
        claims += [
            (where, "scenario", "FULL-FULL", name, name == "FULL-FULL"),
            (where, "kind of equilibrium", "pure", result.kind, result.kind == "pure"),
        ]
        if figure == 11:  # the paper says so of this setting alone
            failed = {failure.condition for failure in duopoly.check_conditions(setting).failures}
            for number, what in _CONDITIONS.items():
                holds = number not in failed
                claims.append((where, what, "yes", "yes" if holds else "no", holds))
        for i, printed in enumerate(paper.PRINTED_PRICES.get(figure, ())):
            claims.append(_number(where, f"price of station {i + 1}", printed, prices[i]))
        if figure == 12:
            grid = np.linspace(setting.price_min, setting.price_max, 101)
            share = np.mean([duopoly.best_offsets(setting, i, grid) > 1e-12 for i in (1, 2)])
            claims.append((where, "offsets are positive", "often", f"{share:.0%}", share > 0.5))
        else:
            dearer = 2 if figure == 11 else 1
            ours = f"{prices.argmax() + 1} ({prices[0]:.5f}, {prices[1]:.5f})"
            agrees = prices[dearer - 1] > prices[2 - dearer]
            claims.append((where, "the dearer station", str(dearer), ours, agrees))
    return claims_table(claims)


def dssa_claims(
    sigma: float, alpha: float, step: float, epsilon: float, **others: float
) -> pd.DataFrame:
    """Section VII-C, Proposition 1, Theorem 7 and its proof in Appendix H, over 100 seeded starts.

    Args:
        sigma: The standard deviation of a charging time, in units of time.
        alpha: The factor, between 0 and 1, by which the step shrinks after an overshoot.
        step: The first step δ(0), in money per unit of energy.
        epsilon: The tolerance ε on Θ relative to the price.
        **others: Changes to the paper's settings, as for `market`, to see a verdict turn.

    Returns:
        By place and claim: the `paper`'s value, the `computed` one, and the `verdict`.
    """
    claims: list[Claim] = []
    for figure, changes in PRICING_SETTINGS.items():
        where = f"Fig. {figure + 3}"
        setting = game(sigma=sigma, **changes | others)
        target = solve(market(sigma=sigma, **changes | others)).stations["price"].iloc[0]
        runs, long_runs = (
            [duopoly.dssa(setting, alpha=alpha, step=step, epsilon=e, seed=s) for s in _SEEDS]
            for e in (epsilon, 1e-9)
        )
        counts = [run.iterations for run in runs]
        quick = all(run.converged for run in runs) and max(counts) <= 25
        miss = max(abs(run.prices[0] / target - 1) for run in runs)
        grid = np.linspace(setting.price_min, setting.price_max, 200)
        grid = grid[np.abs(grid - target) > 1e-9]
        right = np.mean(np.sign(duopoly.theta(setting, 1, grid)) == np.sign(target - grid))
        ratio, rate = _convergence(long_runs, target)
        ended = np.mean([run.converged for run in long_runs])
        factor = f"{rate:.2f}; {ended:.0%} of runs end"
        never_errs = ratio == 0 and ended == 1
        worse = _moves_that_add_error(long_runs, target)
        contracts = worse == 0 and ended == 1
        is_geometric = round(rate, 2) < 1 and ended == 1
        claims += [
            (where, "iterations", "25 at most", f"{min(counts)} to {max(counts)}", quick),
            (where, "ends at p₁* (within 2ε)", "yes", f"within {miss:.2%}", miss <= 2 * epsilon),
            (where, "Proposition 1: Θ points to p₁*", "always", f"{right:.0%}", right == 1),
            (where, "Theorem 7: steps that add error", "none", f"{ratio:.0%}", never_errs),
            (where, "Theorem 7: mean error factor a step", "below 1", factor, is_geometric),
            (where, "Appendix H: moves that add error", "none", f"{worse:.0%}", contracts),
        ]
    return claims_table(claims)


def _convergence(runs: list[DssaRun], target: float) -> tuple[float, float]:
    """The share of late steps that raise the error, and the worst run's mean factor per step.

    Q-linear convergence needs the first to be 0; R-linear convergence, the second below 1. Any
    crawl towards the target would meet both, so they count only if every run also gets there.
    """
    errors = [np.abs(run.trace["price"].to_numpy() - target) for run in runs]
    errors = [error for error in errors if error.size > 2]
    if not errors:
        return 0.0, 0.0
    raised = np.concatenate([np.diff(error[error.size // 2 :]) > 0 for error in errors])
    return float(raised.mean()), max((e[-1] / e[0]) ** (1 / (e.size - 1)) for e in errors)


def _moves_that_add_error(runs: list[DssaRun], target: float) -> float:
    """The share of Appendix H's moves that end further from the target than they began.

    A move is one step or, if that step jumps over the target, it and the next.
    """
    is_worse = []
    for run in runs:
        errors = run.trace["price"].to_numpy() - target
        start = 0
        while start + 2 < errors.size:
            overshoots = errors[start] * errors[start + 1] < 0
            end = start + (2 if overshoots else 1)
            is_worse.append(abs(errors[end]) > abs(errors[start]))
            start = end
    return float(np.mean(is_worse)) if is_worse else 0.0


def _saving_in_a_pure_split(setting: Game) -> float:
    """Return the most that any driver saves by switching, in a pure split of type (b).

    Station 1 serves only the half of the drivers behind it who are nearest to it.
    """
    behind = setting.density * (setting.first.x - setting.start)
    gap = price_gap(setting, behind / 2)
    x = np.linspace(setting.start, setting.end, 2001)
    chooses_first = ((setting.start + setting.first.x) / 2 < x) & (x <= setting.first.x)
    distances = np.abs(x - setting.first.x) - np.abs(x - setting.second.x)
    extra_at_first = gap + queue_gap(setting, behind / 2)[0] + setting.travel * distances
    return max(float(np.where(chooses_first, extra_at_first, -extra_at_first).max()), 0.0)


def errata_evidence(sigma: float) -> pd.DataFrame:
    """The errata that change a result: what the text gives, beside the corrected value.

    Args:
        sigma: The standard deviation of a charging time, in units of time.

    Returns:
        By place and claim: the `paper`'s value, the `computed` one, and the `verdict`.
    """
    capped = game(sigma=sigma, **PRICING_SETTINGS[12])
    run = duopoly.dssa(capped, station=2)
    printed = (run.prices[1],) * 2 if run.iterations == 0 else run.prices
    regret = check(capped, certain(printed[0]), certain(printed[1])).regret
    narrow = game(sigma=sigma, density=0.95, **SELECTION_SETTINGS["HIGH-LOW"])
    bounds = (1 - 4 / (10 - 5), (18 - 15 * 0.95) / (10 - 5))  # as printed for Fig. 9
    omega = _along_zone(narrow, "c")
    close = game(sigma=sigma, x2=4, p_min=0.15)
    stuck = duopoly.dssa(close)
    baseline = game(sigma=sigma)
    failed = {one.condition for one in duopoly.check_conditions(baseline, _SUB_RANGE).failures}
    price = solve(market(sigma=sigma)).stations["price"].max()
    saving = _saving_in_a_pure_split(baseline)
    return claims_table(
        [
            (
                "Theorem 6",
                "an equilibrium within [0.26, 0.275]",
                "exists" if not failed & {1, 2, 3} else "is not claimed",
                f"the only one has p₂ = {price:.5f}",
                bool(failed & {1, 2, 3}) or price <= _SUB_RANGE[1],
            ),
            (
                "Theorem 2",
                "a pure Stage II equilibrium in type (b)",
                "none",
                f"one, in which switching saves {saving:.6f}",
                saving > 1e-9,
            ),
            (
                "Algorithm 1",
                "early exit, run by station 2 in Fig. 12",
                f"({printed[0]:.3f}, {printed[1]:.3f}), regret {regret:.4f}",
                f"({run.prices[0]:.3f}, {run.prices[1]:.3f}), regret {run.regret:.4f}",
                np.allclose(printed, run.prices),
            ),
            _number("Fig. 9", "upper bound of ω₁ at λ = 0.95", f"{bounds[1]:.3f}", omega[0]),
            _number("Fig. 9", "lower bound of ω₁ at λ = 0.95", f"{bounds[0]:.3f}", omega[-1]),
            (
                "Section V",
                "Theorem 6 holds at x₂ = 4, prices 0.15 to 0.3",
                "assumed",
                f"DSSA {'ends' if stuck.converged else 'never ends'}, regret {stuck.regret:.3f}",
                duopoly.check_conditions(close).holds,
            ),
        ]
    )
