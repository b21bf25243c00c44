"""What if the best candidates were built: by one builder, or by rivals in turn?"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from chargelib.files.tables import RowsLike
from chargelib.model import Market, number_argument
from chargelib.model.errors import ApproximateWarning, MarketError, listed, require_known, warn
from chargelib.results import Result
from chargelib.runtime.progress import progress_bar
from chargelib.studies.books import warn_of_implausible_costs
from chargelib.studies.building.options import Offer, closures_of, offers_of, options_of
from chargelib.studies.building.result import Plan, Rivalry
from chargelib.studies.building.search import Choice, Limits, Markets, Search
from chargelib.studies.building.years import years_of
from chargelib.studies.what_if.base import Base, at_equilibrium, known_names, loaded, solved

_MOST_ROUNDS = 50  # in which every operator revises once; a handful is usual
_CHOSEN = ["operator", "add_to", "ports", "investment", "gain", "present_value", "payback"]


def plan(
    base: Base,
    candidates: RowsLike,
    *,
    count: int | None = None,
    budget: float | None = None,
    goal: str = "profit",
    years: float = 10,
    interest: float = 0.08,
    growth: float = 0.0,
    ramp_up: Sequence[float] = (),
) -> Plan:
    """Choose the best set of new stations and added ports, with every price free to respond.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        candidates: As for `rank_sites`, with an `investment` that is paid once. A row with `add_to`
            and `ports` enlarges that station. Of rows with the same `site`, at most one is built.
        count: The most candidates to build.
        budget: The most to invest.
        goal: "profit", that of the candidates' operator at all its stations; or "welfare".
        years: For how long the gains last. The market's unit of time must be the hour.
        interest: The yearly rate by which gains are discounted, as a share.
        growth: The yearly growth of demand, as a share, net of what others will build.
        ramp_up: The share of its effect on sales that the plan has in each of its first years, such
            as `[0.5, 0.8]`. Running costs count in full from the start.

    Returns:
        `.chosen`, with each one's `gain` per hour, `present_value` and `payback` in years, if the
        others are built too; the whole plan's `.value`, `.cash_flows` and `.payback`; the verified
        `.comparison`; and the `.swap_gain`, the share of that value which one more change would
        bring.
    """
    require_known([goal], ["profit", "welfare"], "goal")
    limits = _limits(count, budget)
    future = years_of(years, interest, growth, ramp_up)
    base, market = loaded(base)
    offers = offers_of(market, candidates)
    options = options_of(market, _of_one_builder(market, offers) if goal == "profit" else offers)
    builder = options[0].station.owner if goal == "profit" else None
    warn_of_implausible_costs(base, {option.station.owner for option in options})
    if goal == "welfare" and market.all_must_charge:
        warn("without drivers.outside_cost all charge anyway; a site saves only travel and waits")
    before = solved(at_equilibrium(base))
    with progress_bar("plans tried", None) as bar:
        markets = Markets(before, options, future, bar.update, builder is None)
        search = Search(markets, builder, list(range(len(options))), frozenset(), limits)
        best = search.best()
        left = search.gain_left(best)
        after = markets.verified(best)
        value = search.value(best) - search.value(frozenset())
        if value < 0:  # once it is verified
            best = frozenset()
            after = before
            value = 0.0
        parts = _parts(markets, after, best, dict.fromkeys(best, builder))
        parts["cash_flows"] = markets.cash_flows(best, builder)
        gains = markets.annual_gains(best, frozenset(), builder)
        parts["payback"] = future.payback(parts["chosen"]["investment"].sum(), gains)
    title = f"The plan for {f'the profit of {builder}' if builder else 'welfare'}"
    share = left / value if value > 0 else math.inf if left else 0.0
    found = Plan(title, **parts, actors=(builder,) if builder else (), value=value, swap_gain=share)
    gain = found.operator_gain if builder else found.summary.loc["welfare", "change"]
    if growth and (flat := markets.hours * gain - found.chosen["investment"].sum()) < value / 2:
        warn(
            f"growth alone makes most of this plan's value: it is worth {value:,.0f}, but "
            f"{flat:,.0f} if demand stays as it is today"
        )
    return found


def rivals_build(
    base: Base,
    candidates: RowsLike,
    *,
    count: int | None = None,
    budget: float | None = None,
    closable: str | Iterable[str] = (),
    years: float = 10,
    interest: float = 0.08,
    growth: float = 0.0,
) -> Rivalry:
    """Operators take turns to revise their plans as `plan` would, until none gains.

    Nothing is spent until all plans stand, so an operator drops what has come to lose money.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        candidates: As for `plan`, of several operators. They move in the order of their first rows,
            and a `site` goes to whoever takes it first.
        count: The most candidates that each operator builds.
        budget: The most that each invests.
        closable: The names of today's stations that their operators may close as well.
        years: For how long the gains last. The market's unit of time must be the hour.
        interest: The yearly rate by which gains are discounted, as a share.
        growth: The yearly growth of demand, as a share, net of what others will build.

    Returns:
        `.chosen` and `.comparison` as from `plan`; the `.kind`, "equilibrium" or "cycle"; the
        `.gain_left`, the most that anyone could still gain as a present value; and any `.cycle`.
    """
    limits = _limits(count, budget)
    future = years_of(years, interest, growth)
    base, market = loaded(base)
    options = options_of(market, offers_of(market, candidates))
    options += closures_of(market, known_names(closable, market.names, "station"))
    own: dict[str, list[int]] = {}
    for number, option in enumerate(options):
        own.setdefault(option.station.owner, []).append(number)
    warn_of_implausible_costs(base, own)
    before = solved(at_equilibrium(base))
    with progress_bar("plans tried", None) as bar:
        markets = Markets(before, options, future, bar.update)

        def revised(choice: Choice, operator: str) -> tuple[Choice, float]:
            """All plans after this operator's best response, and the most that it could gain."""
            others = choice.difference(own[operator])
            search = Search(markets, operator, own[operator], others, limits)
            now = choice - others
            best = max(search.best(now), search.best(), key=search.value)
            gain = search.value(best) - search.value(now)
            is_better = gain > markets.noise
            return (others | best, gain) if is_better else (choice, search.gain_left(now))

        kind: Literal["equilibrium", "cycle", "unsettled"] = "unsettled"
        history: list[Choice] = [frozenset()]  # after each operator's turn
        for _ in range(_MOST_ROUNDS):
            starts = history[:: len(own)]
            for operator in own:
                history.append(revised(history[-1], operator)[0])
            if history[-1] in starts:
                history = history[len(own) * starts.index(history[-1]) :]
                kind = "equilibrium" if len(set(history)) == 1 else "cycle"
                break
        last = history[-1]
        left = pd.Series({operator: revised(last, operator)[1] for operator in own}, name="gain")
        builders = {number: options[number].station.owner for number in last}
        parts = _parts(markets, markets.verified(last), last, builders)
    cycle = [[options[n].name for n in sorted(choice)] for choice in dict.fromkeys(history)]
    cycle = cycle if kind == "cycle" else []
    found = Rivalry("Rivals build", **parts, kind=kind, gains_left=left, cycle=cycle)
    if kind != "equilibrium":
        warn(found.headline()[1], ApproximateWarning)
    return found


def _limits(count: object, budget: object) -> Limits:
    given = {"count": count, "budget": budget}
    limits = Limits(**{k: number_argument(k, v, 0) for k, v in given.items() if v is not None})
    if count is not None and limits.count % 1:
        raise MarketError(f"count is {limits.count:g}; give a whole number")
    return limits


def _of_one_builder(market: Market, offers: list[Offer]) -> list[Offer]:
    """Rows without an operator belong to the one that the others name, or else to an entrant."""
    owners: dict[str | None, str] = dict(zip(market.names, market.owners, strict=True))
    tariffs: dict[str | None, str] = {s.tariff: s.owner for s in market.stations if s.tariff}
    named = [owners.get(o.add_to) or o.operator or tariffs.get(o.tariff) for o in offers]
    builders = list(dict.fromkeys(filter(None, named)))
    if len(builders) > 1:
        raise MarketError(
            f"candidates: they belong to {listed(builders, 4)}, but a plan for profit has one "
            'builder; keep one operator\'s, or use goal="welfare" or what_if.rivals_build'
        )
    builder = builders[0] if builders else "Entrant"
    while not builders and builder in market.owners:
        builder = f"New {builder.lower()}"
    return [o if o.add_to else o.model_copy(update={"operator": builder}) for o in offers]


def _parts(
    markets: Markets, after: Result, choice: Choice, builders: Mapping[int, str | None]
) -> dict[str, Any]:
    """What every `Building` holds. An option's gain is what its builder would lose without it."""
    rows = {}
    for number in sorted(choice):
        option = markets.options[number]
        builder = builders[number]
        gain = markets.flow(choice, builder) - markets.flow(choice - {number}, builder)
        rows[option.name] = (
            option.station.owner,
            None if option.row is None else option.station.name,
            option.ports,
            option.investment,
            gain,
            markets.hours * gain - option.investment,
            markets.years.payback(
                option.investment, markets.annual_gains(choice, choice - {number}, builder)
            ),
        )
    chosen = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), _CHOSEN)
    return {
        "before": markets.before,
        "after": replace(after, origin=markets.before.origin or markets.before)
        if choice
        else after,
        "chosen": chosen.sort_values("present_value", ascending=False, kind="stable"),
        "offered": {option.name: option.station for option in markets.options},
    }
