"""What each operator would earn by changing its disutilities alone, with Stage II solved again."""

import numpy as np

from chargelib.model import Floats, Ints
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_drivers import MOST_STEPS, Logit, Round, stepped_disutilities
from chargelib.network.choice.queue_balance import Balanced, balance, balance_at
from chargelib.network.choice.rival_queues import iterate_with_lag
from chargelib.network.game import NetworkGame, UnsettledError

ROUGH = 1e-3  # an error in log rates at which values are good enough to choose starting points
_ESTIMATE = 1e-4  # in log rates, or in dispersions: as close as `NearbyTrials` need be
_TARIFF_STEPS = 5  # further Newton steps on shared prices; each costs far less than a round


class Trials:
    """With queues, each operator has its own copy of all waits, where its next trial starts.

    `values` has a column for each of the `operators`, and `column` says which, or −1.
    """

    def __init__(self, logit: Logit, disutilities: Floats, operators: Ints) -> None:
        self._logit = logit
        self._disutilities = disutilities
        game = logit.game
        self.column = np.full(len(game.operators), -1)
        self.column[operators] = np.arange(operators.size)
        self.values = game.owned_by(operators) * (disutilities - game.unit_cost)[:, None]
        # An operator's state is its log attractions, and then its alternatives.
        if game.queues.weight:
            log_attraction = np.repeat(logit.log_attraction(disutilities).T, operators.size, axis=0)
            self._states = np.hstack([log_attraction, np.zeros_like(log_attraction)])
            self._log_odds = np.zeros(self.values.shape)

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]:
        """Each of the `movers` alone takes its disutilities from `trial`. `errors` is by operator.

        Returns the gross margin by operator, and by station a disutility in the gradient's
        direction.
        """
        game = self._logit.game
        timing = self._logit.game.timing
        if not game.queues.weight:
            earned, targets = self._logit.own_reply(self._disutilities, trial, movers)
            return game.sum_by_operator(earned), targets
        size = game.size
        scale = game.dispersion
        columns = self.column[movers]
        owned = game.owned_by(movers)
        log_odds = np.ascontiguousarray(self._log_odds[:, columns])
        disutilities = np.where(owned, trial[:, None], self._disutilities[:, None])

        def step(parts: Floats) -> tuple[Floats, Round]:
            state = timing.together(parts)
            balanced = balance_at(game, state[:, :size].T, disutilities, log_odds)
            now = self._logit.round(owned, balanced, scale * state[:, size:].T)
            return timing.apart(np.hstack([now.log_attraction.T, now.alternatives.T / scale])), now

        start = timing.apart(self._states[columns])
        now = settled(step, start, errors[movers].repeat(timing.parts), MOST_STEPS)
        self._states[columns] = np.hstack([now.log_attraction.T, now.alternatives.T / scale])
        self._log_odds[:, columns] = log_odds
        self.values[:, columns] = now.values

        # Valuing the drivers who are still misplaced leaves an error of second order.
        earned = owned * (disutilities - game.unit_cost[:, None]) * now.rates
        extras = self._logit.extras(owned, disutilities)
        if extras is not None:
            earned += (now.mix.shares * extras).sum(axis=0) * (now.rates + now.misplaced(scale))
        margins = np.zeros(len(game.operators))
        margins[movers] = (earned + now.values * now.misplaced(scale)).sum(axis=0)
        return margins, _targets(game, trial, owned, now, log_odds, game.unit_cost)


def _targets(
    game: NetworkGame, trial: Floats, owned: np.ndarray, now: Round, log_odds: Floats, cost: Floats
) -> Floats:
    """The disutilities of step 5 at the unit `cost`, for each station and column `owned`."""
    stations, _ = own = np.nonzero(owned)
    uncongested = trial.copy()
    rates = np.zeros(game.size)
    uncongested[stations] = cost[stations] + game.dispersion + now.alternatives[own]
    queues = game.queues.of(stations)
    odds = log_odds[own][:, None]
    log_attraction = now.log_attraction[own][:, None]
    wanted = uncongested[stations, None]

    def balanced(low: Floats, high: Floats) -> Balanced:
        return balance(
            queues, game.dispersion, log_attraction, wanted, low[:, None], high[:, None], odds
        )

    alone = trial.copy()
    rates[stations] = now.rates[own]
    alone[stations] = balanced(game.low[stations], game.high[stations]).disutilities[:, 0]
    mix = now.mix.in_columns(owned.argmax(axis=1))
    targets = stepped_disutilities(game, alone, trial, rates, uncongested, mix)
    # One step on a shared price misjudges the queues at the new price, above all at a peak.
    # With segments, further steps would need the mix at the new price.
    for _ in range(_TARIFF_STEPS if game.has_tariffs and not game.has_segments else 0):
        rates[stations] = balanced(targets[stations], targets[stations]).rates[:, 0]
        targets = stepped_disutilities(game, alone, targets, rates, uncongested, mix)
    return targets


class NearbyTrials:
    """Cheap `Trials` for all operators at once: only the mover's own queues are solved again.

    Rivals' queues respond to first order, as a premium on the mover's unit costs. So the slope at
    the given disutilities is exact, and a gain further off is an estimate. A station's `exposure`
    is the part of its alternative that runs through rivals' queues.
    """

    def __init__(self, logit: Logit, disutilities: Floats, operators: Ints) -> None:
        self._logit = logit
        game = logit.game
        scale = logit.game.dispersion
        everyone = np.arange(len(game.operators))
        self.column = np.where(np.isin(everyone, operators), 0, -1)
        self._rates, self._costs = rates, costs = logit.settle(disutilities)
        self._state = np.hstack([logit.log_attraction(disutilities), np.zeros((game.size, 1))])
        self._log_odds = np.zeros((game.size, 1))
        self._premium = np.zeros(game.size)

        def step(state: Floats) -> tuple[Floats, Floats]:
            """The premium is the exposure, plus the premium on those who stay with the operator."""
            staying = logit.sums.own_log_attractions(costs, costs, scale * state[0], everyone)[1][
                :, 0
            ]
            return (self.exposure + staying)[None] / scale, scale * state[0]

        def settle(exposure: Floats, change: float) -> tuple[Floats, Floats, Floats]:
            self.exposure = exposure
            self._premium = settled(step, self._premium[None] / scale, _ESTIMATE / 100, MOST_STEPS)
            own = self._settle(disutilities, everyone, _ESTIMATE / 10).values[:, 0]
            return costs, rates, own + self._premium

        if not iterate_with_lag(logit, settle, _ESTIMATE):
            raise UnsettledError
        self.values = self._settle(disutilities, everyone, _ESTIMATE / 1000).values[:, 0]

    def _settle(self, trial: Floats, movers: Ints, error: float) -> Round:
        """The state has a row per station, with its log attraction and its alternative."""
        game = self._logit.game
        scale = self._logit.game.dispersion
        moving = np.isin(game.owner, movers)[:, None]
        margins = (trial - game.unit_cost - self._premium)[:, None]

        def step(state: Floats) -> tuple[Floats, Round]:
            state = state.reshape(-1, 2)
            log_attraction = state[:, :1]
            alternatives = scale * state[:, 1:]
            balanced = balance_at(game, log_attraction, trial[:, None], self._log_odds)
            now = self._logit.own_round(balanced, margins, alternatives, movers, self._costs)
            self._state = np.where(
                moving, np.hstack([now.log_attraction, now.alternatives / scale]), state
            )
            return self._state.reshape(1, -1), now

        return settled(step, self._state.reshape(1, -1), error, MOST_STEPS)

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]:
        """As `Trials.run`."""
        game = self._logit.game
        cost = self._logit.game.unit_cost + self._premium
        now = self._settle(trial, movers, max(float(errors[movers].min()), _ESTIMATE))
        correction = (now.values * now.misplaced(game.dispersion))[:, 0]
        earned = (trial - cost) * now.rates[:, 0] + correction + self._premium * self._rates
        moving = np.isin(game.owner, movers)[:, None]
        targets = _targets(game, trial, moving, now, self._log_odds, cost)
        return game.sum_by_operator(earned), targets
