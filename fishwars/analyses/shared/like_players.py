"""Many like players are solved through their representatives, where that is valid.

A coalition's like members may choose alike if evening out their choices never lowers the sum of
their payoffs, and changes nothing else. That is tested at seeded points. Where it fails, as with a
fixed cost, one member chooses apart from its partners, and the answer stands only if they come out
equal. Otherwise the whole game is solved.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.noise import noise_of
from fishwars.solvers.primitives import Primitives
from fishwars.solvers.sampling import random_controls, random_states
from fishwars.solvers.scales import reference_point
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program
from fishwars.symbolic.representatives import Reduction, Representatives
from fishwars.symbolic.symmetry import Players, like_players

Solved = TypeVar("Solved", bound=Any)
Solver = Callable[[Scenario, Regime], Solved]
_MANY = 30  # players, from whom on `steady` and `path` seek only symmetric equilibria
NOTE = (
    "Like players in like positions were taken to choose alike, and were solved through one "
    "representative each. Equilibria in which they differ were not sought."
)
_WHOSE_EVIDENCE = (
    "The multipliers, binding bounds and eigenvalues are those of the representatives."
)
_POINTS = 400  # at which evening out is tested
_ROUNDING = 1e-9
_EQUAL = 1e-6  # partners' controls that are this near are the same


class LikePlayers(Representatives):
    def __init__(self, scenario: Scenario, groups: Sequence[Players] | None = None) -> None:
        groups = like_players(scenario) if groups is None else groups
        self.are_any = any(len(group) > 1 for group in groups)
        super().__init__(_with_guesses(scenario, groups) if self.are_any else scenario, groups)

    def at(self, **changes: Any) -> "LikePlayers":
        """The same, with `changes` to the scenario that leave the players alike."""
        twin = copy(self)
        twin.scenario = replace(self.scenario, **changes)
        return twin

    def small_game(self, regime: Regime, *, off_the_path: bool = False) -> Reduction | None:
        """None where the whole game has to be solved.

        An imitator cannot copy a rule of its own states, which differ `off_the_path`.
        """
        is_joined = regime.kind == "cooperative" or any(len(bloc) > 1 for bloc in regime.blocs)
        if not self.are_any or (
            self._have_states and (off_the_path or regime.uses_rules or self.scenario.has_noise)
        ):
            return None
        return self.reduction(regime, split=is_joined and not self._even_out)

    def solved(self, regime: Regime, solve: Solver[Solved]) -> Solved:
        """The path or steady states that `solve` gives, under the whole game's names."""
        if small := self.small_game(regime, off_the_path=True):
            found = solve(small.scenario, small.regime)
            states = getattr(found, "steady_states", None)
            records = [found] if states is None else states
            if all(came_out_equal(small, record.values) for record in records):
                named = partial(self._named, small, regime)
                if states is None:
                    return replace(named(found), regime=str(regime), notes=(*found.notes, NOTE))
                notes = (*found.notes, NOTE, _WHOSE_EVIDENCE)
                states = tuple(map(named, states))
                return replace(found, steady_states=states, regime=str(regime), notes=notes)
        return solve(self.scenario, regime)

    def _named(self, small: Reduction, regime: Regime, record: Any) -> Any:
        """A path or a steady state, with each of its tables made for all the players."""
        coalitions = regime.coalitions(self.scenario.game.players)

        def by_coalition(small: Reduction, table: Mapping[str, Any]) -> dict[str, Any]:
            of = {player: entry for name, entry in table.items() for player in name.split("+")}
            return {c.name: of[p] for c in coalitions if (p := small.stand_in[c.members[0]]) in of}

        makers = {"values": self.values, "payoffs": self.payoffs, "present_values": self.payoffs}
        makers |= dict.fromkeys(("shadow_prices", "deviation_gains", "second_order"), by_coalition)
        tables = {
            n: make(small, vars(record)[n]) for n, make in makers.items() if n in vars(record)
        }
        return replace(record, **tables)

    def values(self, small: Reduction, values: Mapping[str, Any]) -> dict[str, Any]:
        """The whole game's states, controls and outputs, from numbers or from columns of them."""
        game = self.scenario.game
        whole = {n: values[small.source.get(n, n)] for n in (*game.states, *game.controls)}
        parameters = np.array([self.scenario.parameters[name] for name in game.parameters])
        outputs = self._outputs.values(np.array([*whole.values()]).T, parameters).T
        return whole | dict(zip(game.outputs, (outputs + 0.0).tolist(), strict=True))

    def payoffs(self, small: Reduction, payoffs: Mapping[str, Any]) -> dict[str, Any]:
        """Each real player's share of what its class earns."""
        shares: dict[str, Any] = {}
        for name, count in small.counts.items():
            earned = payoffs[name]
            shares[name] = None if earned is None else (np.array(earned) / count).tolist()
        return {player: shares[small.stand_in[player]] for player in self.scenario.game.players}

    @cached_property
    def _have_states(self) -> bool:
        states, firsts = self.scenario.game.states, (g[0] for g in self.groups if len(g) > 1)
        return any(symbol.name in states for player in firsts for symbol in self.owned[player])

    @cached_property
    def _outputs(self) -> Program:
        game = self.scenario.game
        return Program(
            (piecewise(output.expression) for output in game.outputs.values()),
            [game[name] for name in (*game.states, *game.controls)],
            [game[name] for name in game.parameters],
        )

    @cached_property
    def _even_out(self) -> bool:
        groups = (group for group in self.groups if len(group) > 1)
        return not self._have_states and all(map(self._evening_out_is_harmless, groups))

    def _evening_out_is_harmless(self, group: Players) -> bool:
        """Tried on a coalition that leaves one of the `group` outside, to see what it suffers."""
        bloc = group[: max(2, len(group) - 1)]
        if (small := self.reduction(Regime("myopic", (bloc,)), split=True)) is None:
            return False
        system, random = System(small.scenario, small.regime, Deadline()), np.random.default_rng(0)
        y = random_controls(system, random_states(system, _POINTS, random), random, at_bound=0.2)
        y = system.made_feasible(y)
        y = y[system.primitives.allowed(y)]
        even, game = y.copy(), small.scenario.game
        for names in small.twins:
            one, rest = (system.index.column[game[name]] for name in names)
            even[:, one] = even[:, rest] = y[:, rest] + (y[:, one] - y[:, rest]) / len(bloc)
        members = system.members(system.conditions.problems[0])
        others = [k for k, p in enumerate(game.players) if p in small.counts and k not in members]
        gains = system.outcome(even).payoffs - system.outcome(y).payoffs
        gains /= system.primitives.sizes(y).payoffs + _ROUNDING * system.payoff_scales
        sums = [system.outcome(each).payoffs[:, members].sum(axis=1) for each in (y, even)]
        sizes = system.primitives.sizes(y).payoffs[:, members].sum(axis=1)
        moves = (noise_of(small.scenario).outcomes(each, 2) for each in (y, even))
        return (
            len(y) > _POINTS // 10
            and bool((sums[1] - sums[0] >= -_ROUNDING * sizes).all())
            and bool((np.abs(gains[:, others]) <= _ROUNDING).all())
            and bool((system.outcome(even).slacks >= -_ROUNDING).all())
            and all(np.allclose(a.values, b.values, _EQUAL, 0) for a, b in zip(*moves, strict=True))
        )


def _with_guesses(scenario: Scenario, groups: Sequence[Players]) -> Scenario:
    """Each control gets its size where all act alike. A lone outsider's would be a monopolist's."""
    small = Representatives(scenario, groups).reduction(Regime("cooperative"))
    if small is None:
        return scenario
    slacks = tuple(constraint.slack for constraint in small.scenario.game.constraints)
    primitives, game = Primitives(small.scenario, slacks), copy(scenario.game)
    point = reference_point(small.scenario, primitives)[0][primitives.controls]
    sizes = dict(zip(small.scenario.game.controls, map(sp.Float, point), strict=True))
    game.controls = {
        name: replace(control, guess=sizes[small.source[name]])
        if control.guess is None
        else control
        for name, control in game.controls.items()
    }
    return replace(scenario, game=game)


def came_out_equal(small: Reduction, values: Mapping[str, Any]) -> bool:
    """Whether the members of each split coalition chose alike."""
    return all(np.allclose(values[a], values[b], _EQUAL, _ROUNDING) for a, b in small.twins)


def solved_among_many(scenario: Scenario, regime: Regime, solve: Solver[Solved]) -> Solved:
    """The path or steady states that `solve` gives, by way of representatives if players are many.

    A game stays whole if players have states of their own, or get a committed leader's promises,
    since representatives do not give every player's price of those.
    """
    if len(scenario.game.players) < _MANY or regime.kind == "commitment":
        return solve(scenario, regime)
    require_equal_discounting(scenario, regime)
    return LikePlayers(scenario).solved(regime, solve)
