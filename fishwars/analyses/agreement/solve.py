"""An agreement is self-enforcing if no player ever gains by deviating from it for one period:

    gain_i(t) = max over u_i of [payoff_i + rho W_i(next states)] - C_i(t) <= 0

C_i(t) is the player's value from keeping the agreement, and W_i its value under the threat. The
threat is itself an equilibrium, so such trigger strategies are then an equilibrium too.

Side payments are made at the end of a period, and stop with a deviation. If those from t on are
worth T_i(t) to player i, the agreement holds where T_i(t) >= gain_i(t). Since they sum to zero,
some payments suffice exactly if the gains never sum to more than zero.
"""

import logging
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from fishwars.analyses.agreement.cooperation import (
    TOGETHER,
    Cooperation,
    cooperation,
    long_run,
)
from fishwars.analyses.agreement.patience import Patience, patience
from fishwars.analyses.agreement.result import Agreement, Deviation, Point
from fishwars.analyses.agreement.threats import Temptation, temptation
from fishwars.analyses.shared.like_players import NOTE, LikePlayers
from fishwars.model.errors import FishwarsError, InputError
from fishwars.model.parts import Parameter
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.long_run import without_ending

_FACTOR = "discount[all]"  # the brackets keep it apart from a model's own names
_TIE = 1e-8  # of the values, which are no more exact than their certificates
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Test:
    """The agreement at one discount factor. Arrays have a column for each player."""

    agreed: Cooperation
    tempted: Temptation
    chooses: np.ndarray

    @property
    def gains(self) -> Array:
        """Those who choose nothing can refuse to pay, but need not be paid."""
        gains = self.tempted.values - self.agreed.worth
        return np.where(self.chooses, gains, np.minimum(gains, 0))

    @property
    def size(self) -> float:
        return float(np.abs([self.agreed.worth, self.tempted.values]).max()) or 1.0

    @property
    def largest(self) -> float:
        return float(self.gains[:, self.chooses].max())

    @property
    def error(self) -> float:
        return self.tempted.error + (self.agreed.error + _TIE) * self.size


@memoised_per_scenario
def solve_agreement(scenario: Scenario, threat: str, scan: bool, time_limit: float) -> Agreement:
    """With `scan`, the agreement is also found anew at other discount factors."""
    began, game, factor = clock.now(), scenario.game, scenario.discount_factor
    _require_meaning(scenario)
    alike = LikePlayers(without_ending(scenario))
    test = _tested(alike, threat, time_limit)
    gains, players, tie = test.gains, game.players, _TIE * test.size
    worst = gains.max(axis=0)
    suffice = bool(gains.sum(axis=1).max() <= tie)
    constant = _least_transfers(worst, tie) * (1 - factor or 1) if worst.sum() <= tie else None
    holds: bool | None = test.largest <= tie
    is_close = abs(test.largest) < test.error and (test.error > 2 * tie or factor == 1)
    if is_close or (suffice and not holds and not test.agreed.is_unique):
        holds = None
    scanned = Patience()
    if scan:
        known = {factor: _margin_of(test)} if factor < 1 else {}
        patient = LikePlayers(_with_any_factor(alike.scenario), alike.groups)
        scanned = patience(partial(_margin, patient, threat, time_limit), known)

    def named(amounts: Array) -> dict[str, float]:
        return dict(zip(players, (amounts + 0.0).tolist(), strict=True))

    def of_choosers(amounts: Array) -> dict[str, float]:
        return {p: x for (p, x), c in zip(named(amounts).items(), test.chooses, strict=True) if c}

    points = [
        Point(
            period,
            {name: float(test.agreed.values[name][row]) for name in game.states},
            of_choosers(gains[row]),
            named(_least_transfers(gains[row], tie)) if suffice and constant is None else None,
        )
        for row, period in enumerate(test.agreed.periods)
    ]
    return Agreement(
        threat=threat,
        discount_factor=factor,
        basis="long run" if factor == 1 else "present value",
        unit=game.payoff_unit,
        self_enforcing=holds,
        gains=of_choosers(worst),
        error=test.error,
        deviations=dict(_deviations(scenario, test, points)),
        payments_suffice=suffice,
        side_payments=None if constant is None else named(constant),
        least_discount_factor=scanned.ranges[0][0] if scanned.ranges else None,
        holds_between=scanned.ranges,
        points=tuple(points),
        notes=(*_notes(alike, test, threat, holds, suffice, constant), *scanned.notes),
        seconds=clock.now() - began,
    )


def _require_meaning(scenario: Scenario) -> None:
    game = scenario.game
    if game.is_continuous:
        raise InputError(
            "`agreement` needs a game in discrete time. With game.motion a deviation is punished "
            "at once, so what it gains depends on a delay that the model does not give."
        )
    if len(game.players) < 2 or not game.controls:
        raise InputError("An agreement needs two players or more, and a control for one of them.")
    if scenario.has_noise and (game.clocks or scenario.discount_factor == 1):
        why = "does not change with time" if game.clocks else "has a discount factor below 1"
        raise InputError(f"Under noise, `agreement` needs a game that {why}.")
    require_equal_discounting(scenario, TOGETHER)


def _with_any_factor(scenario: Scenario) -> Scenario:
    """The discount factor becomes a parameter of its own, so one derivation serves all values."""
    game, zero, one = copy(scenario.game), sp.S.Zero, sp.S.One
    factor = Parameter(name=_FACTOR, description="", unit="", lower=zero, upper=one, default=0.0)
    game.parameters = game.parameters | {_FACTOR: factor}
    game.discount_factor, game.own_discount_factors = factor.symbol, {}
    values = scenario.parameters | {_FACTOR: scenario.discount_factor}
    return replace(scenario, game=game, parameters=values)


def _tested(alike: LikePlayers, threat: str, time_limit: float) -> _Test:
    game, factor, regime = alike.scenario.game, alike.scenario.discount_factor, Regime(threat)
    agreed = cooperation(alike, time_limit)
    choosers = {control.player for control in game.controls.values()}
    chooses = np.array([player in choosers for player in game.players])
    if factor == 1:  # one period counts for nothing
        start = {name: float(agreed.values[name][0]) for name in game.states}
        punished = long_run(alike.at(chosen_start=start), regime, time_limit)
        return _Test(agreed, Temptation(punished.worth, {}, 0.0, ()), chooses)
    small = alike.small_game(regime, off_the_path=True) if _is_even(alike, agreed) else None
    if small is None:
        found = temptation(alike.scenario, regime, agreed, [*game.players], Deadline(time_limit))
        return _Test(agreed, found, chooses)
    asked = [*small.counts]
    found = temptation(small.scenario, small.regime, agreed, asked, Deadline(time_limit))
    columns = [asked.index(small.stand_in[player]) for player in game.players]
    controls = {name: found.controls[small.source[name]][:, columns] for name in game.controls}
    return _Test(
        agreed, replace(found, values=found.values[:, columns], controls=controls), chooses
    )


def _is_even(alike: LikePlayers, agreed: Cooperation) -> bool:
    """Whether the agreement treats like players alike."""
    pairs = alike.matched((player, group[0]) for group in alike.groups for player in group)
    values = agreed.values
    return all(np.allclose(values[a.name], values[b.name], atol=0) for a, b in pairs.items())


def _margin(alike: LikePlayers, threat: str, time_limit: float, factor: float) -> float | None:
    _log.info("Testing the agreement at a discount factor of %.6g", factor)
    alike = alike.at(parameters=alike.scenario.parameters | {_FACTOR: factor})
    try:
        return _margin_of(_tested(alike, threat, time_limit))
    except FishwarsError:
        return None


def _margin_of(test: _Test) -> float:
    """The largest gain as a share of the values, less a tie: it holds where this is not above 0."""
    return test.largest / test.size - _TIE


def _least_transfers(gains: Array, tie: float) -> Array:
    """Each who would gain gets that gain. The others pay in proportion to what they would lose."""
    needs, room = np.where(gains > tie, gains, 0), np.maximum(-gains, 0)
    return needs - room * (needs.sum() / room.sum() if room.any() else 0)


def _deviations(
    scenario: Scenario, test: _Test, points: list[Point]
) -> Iterator[tuple[str, Deviation]]:
    game, agreed, tempted = scenario.game, test.agreed, test.tempted
    for column, player in enumerate(game.players):
        if own := [name for name, control in game.controls.items() if control.player == player]:
            gains = test.gains[:, column]
            row = int(np.argmax(gains >= gains.max() - _TIE * test.size))  # the first, in a tie
            yield (
                player,
                Deviation(
                    period=points[row].period,
                    states=points[row].states,
                    agreed={name: float(agreed.values[name][row]) for name in own},
                    controls={
                        n: float(tempted.controls[n][row, column]) for n in own if tempted.controls
                    },
                    keeping=float(agreed.worth[row, column]),
                    breaking=float(tempted.values[row, column]),
                ),
            )


def _notes(
    alike: LikePlayers,
    test: _Test,
    threat: str,
    holds: bool | None,
    suffice: bool,
    constant: Array | None,
) -> Iterator[str]:
    under = f"under a threat of {threat} play for ever"
    if holds is not None:
        yield f"The agreement is {'' if holds else 'not '}self-enforcing {under}."
    elif abs(test.largest) < test.error:
        yield (
            f"It is too close to tell whether the agreement is self-enforcing {under}: the largest "
            f"gain is {test.largest:.3g}, and may be off by {test.error:.2g}."
        )
    else:
        yield f"This division of the agreement is not self-enforcing {under}, but another may be."
    if not suffice:
        yield f"No side payments can make it hold {under}: the gains sum to more than zero."
    elif constant is None:
        yield "Side payments can make it hold, but only if they change on the way: see `owed`."
    elif constant.any():
        yield f"{under.capitalize()} it would hold with the side payments shown."
    if alike.scenario.discount_factor == 1:
        yield (
            "With no discounting one period counts for nothing. A gain is then the payoff per "
            "period that the threat leads to from the agreement's end, less that of the agreement."
        )
    elif not alike.scenario.discount_factor:
        yield "The players ignore the future, so no threat deters them."
    elif threat == "myopic" and alike.scenario.game.is_dynamic:
        yield "Far-sighted players might not carry out a threat of myopic play."
    if not test.agreed.is_unique:
        yield "The cooperative optimum can be divided in other ways, and the gains are this one's."
    if alike.are_any and _is_even(alike, test.agreed):
        yield "Like players share equally."
    elif alike.are_any:
        yield "The agreement treats like players differently. Taking turns was not tried."
    yield from dict.fromkeys(n for n in (*test.agreed.notes, *test.tempted.notes) if n != NOTE)
