"""The cases of a steady state are the sets of bounds that may bind. Like players count as one.

Like players who have the same part in a regime are taken to act alike. Their unknowns are merged
and every equation is kept, so a wrong merger can only fail to find a solution.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, combinations, product
from typing import NamedTuple

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.scenario import Scenario
from fishwars.symbolic.conditions import Conditions, next_period
from fishwars.symbolic.steady_case import SteadyCase
from fishwars.symbolic.symmetry import like_players, own_symbols

Renaming = dict[sp.Symbol, sp.Symbol]
_MOST_BINDING = 4  # sets of like bounds at once; more are rare, and their combinations many


class Case(NamedTuple):
    binding: tuple[str, ...] = ()
    kinks: tuple[str, ...] = ()  # of those, the followers' that bind with a multiplier of zero

    def __str__(self) -> str:
        bounds = (f"{bound} (just)" if bound in self.kinks else bound for bound in self.binding)
        return f"{', '.join(bounds)} binding" if self.binding else "No bound binding"


@dataclass(frozen=True)
class Likeness:
    """`same` gives the unknown that stands for each of the others, and `equal` the parameter."""

    groups: tuple[tuple[str, ...], ...] = ()
    same: Renaming = field(default_factory=dict)
    equal: Renaming = field(default_factory=dict)

    def merged(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self.same | self.equal)

    def reduced(self, case: SteadyCase) -> SteadyCase:
        """Without the unknowns that others stand for, or that are zero outright."""

        def distinct(expressions: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
            merged = (self.merged(e.xreplace(case.pinned)) for e in expressions)
            return tuple(e for e in dict.fromkeys(merged) if e != 0)

        unknowns = tuple(u for u in case.unknowns if u not in self.same and u not in case.pinned)
        return SteadyCase(
            case.parameters, unknowns, distinct(case.equations), distinct(case.margins)
        )

    def merges_states(self, conditions: Conditions) -> bool:
        """Then the players are alike in a steady state, but not on the way to it."""
        return any(link.now in self.same for link in conditions.states)


def likeness_of(declared: Game | Scenario, conditions: Conditions) -> Likeness:
    """In a `Scenario`, players are also alike whose own parameters have equal values."""
    game = declared if isinstance(declared, Game) else declared.game
    kinds = {player: group for group in like_players(declared) for player in group}
    parts: dict[object, list[str]] = {}
    for coalition in (problem.coalition for problem in conditions.problems):
        company = tuple(sorted(kinds[member] for member in coalition.members))
        for member in coalition.members:
            parts.setdefault((kinds[member], company, coalition.leads), []).append(member)
    groups = tuple(tuple(group) for group in parts.values() if len(group) > 1)
    pairs = [(first, other) for first, *others in groups for other in others]
    equal: Renaming = {}
    for first, other in pairs if isinstance(declared, Scenario) else ():
        equal |= _equal_parameters(declared, first, other)  # type: ignore[arg-type]
    place = {conditions.in_steady_state(u): n for n, u in enumerate(conditions.unknowns)}
    orbits = {symbol: {symbol} for symbol in place}
    for first, other in pairs:
        for one, two in _swap(game, conditions, first, other, equal).items():
            if one in place and orbits[one] is not orbits[two]:
                joined = orbits[one] | orbits[two]
                orbits |= dict.fromkeys(joined, joined)
    same = {s: min(orbit, key=place.__getitem__) for s, orbit in orbits.items()}
    same = {symbol: first for symbol, first in same.items() if symbol != first}
    return Likeness(groups, same | {next_period(k): next_period(v) for k, v in same.items()}, equal)


def _equal_parameters(scenario: Scenario, first: str, other: str) -> Renaming:
    game, values = scenario.game, scenario.parameters
    used = []
    for player in (first, other):
        own = [game.quantities[symbol.name] for symbol in own_symbols(game)[player]]
        parts = [slack for quantity in own for slack in quantity.slacks]  # type: ignore[attr-defined]
        parts += [game.transitions.get(quantity.name, sp.S.Zero) for quantity in own]
        symbols = sp.Tuple(game.payoffs[player], *parts).free_symbols
        used.append([name for name in game.parameters if game[name] in symbols])
    ours, theirs = ([n for n in used[i] if n not in used[1 - i]] for i in (0, 1))
    matched = zip(theirs, ours, strict=False)  # by their order of declaration
    return {game[a]: game[b] for a, b in matched if values[a] == values[b]}


def _swap(game: Game, conditions: Conditions, first: str, other: str, equal: Renaming) -> Renaming:
    """What becomes of each unknown when the two players change places."""
    owned, players = own_symbols(game), {first: other, other: first}
    swap = dict(zip(owned[first] + owned[other], owned[other] + owned[first], strict=True))

    def owners(name: str) -> list[str]:
        return name.replace(", ", "+").split("+")

    known = {
        (m.letter, frozenset(owners(m.owner)), m.valued.xreplace(equal)): m.symbol
        for m in conditions.multipliers
    }
    for m in conditions.multipliers:
        whose = frozenset(players.get(player, player) for player in owners(m.owner))
        if image := known.get((m.letter, whose, m.valued.xreplace(swap | equal))):
            swap |= {m.symbol: image, next_period(m.symbol): next_period(image)}
    return swap


def cases_of(conditions: Conditions, likeness: Likeness) -> Iterator[Case]:
    """Those in which like players' bounds bind alike, with the fewest binding first."""
    classes: dict[sp.Symbol, list[str]] = {}
    followers = {pair.label for pair in conditions.pairs if pair.partner is not None}
    for label, pair in {pair.label: pair for pair in conditions.pairs}.items():
        classes.setdefault(likeness.merged(pair.multiplier), []).append(label)
    for count in range(_MOST_BINDING + 1):
        for chosen in combinations(classes.values(), count):
            kinks = (([], group) if group[0] in followers else ([],) for group in chosen)
            for held in product(*kinks):
                yield case_of(conditions, [*chain(*chosen)], [*chain(*held)])


def case_of(conditions: Conditions, binding: list[str], kinks: list[str]) -> Case:
    """With the bounds in the order of the conditions, so that equal cases compare equal."""
    labels = dict.fromkeys(pair.label for pair in conditions.pairs)
    return Case(*(tuple(label for label in labels if label in some) for some in (binding, kinks)))
