"""A game of many like players, restated as a small game of their representatives.

In a symmetric equilibrium, like players who are in like positions choose alike. So each such class
c of 1 + w_c players is one player of the small game, with one member's controls u_c and the payoff
of them all. A sum over players becomes

    sum over j of f(u_j) = sum over c of (1 + w_c) f(u_c)

and a product likewise. The w_c are parameters, so one derivation serves coalitions of all sizes.

Where several coalitions are alike, as the outsiders of a treaty are, one of them is represented.
The others' controls v belong to an imitator, who maximises -(v - u)^2. So v = u in equilibrium, and
yet the representative takes v as given. The small game is an ordinary one for every solver, and its
certificate tests one outsider's deviation against all the others' unchanged play.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.parts import Constraint, Parameter
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.restrictions import constraints_in_force
from fishwars.symbolic.symmetry import Imitation, Players, own_symbols


class _Class(NamedTuple):
    name: str  # of the player whose symbols it takes
    imitates: str | None


@dataclass(frozen=True)
class Reduction:
    """The small game, and the player of it whose choices and payoff each real player has."""

    scenario: Scenario
    regime: Regime
    stand_in: dict[str, str]
    counts: dict[str, int]  # of the players whose payoffs each representative earns
    source: dict[str, str]  # for each player's own controls and states, those of its stand-in
    twins: tuple[tuple[str, str], ...]  # controls that must come out equal, in a split coalition


class _NoSumError(Exception):
    """Some players enter an expression otherwise than through sums and products over them all."""


class Representatives:
    """Makes the small games of a `scenario`, whose players of each of the `groups` are alike."""

    def __init__(self, scenario: Scenario, groups: Sequence[Players]) -> None:
        self.scenario, self.groups, self.owned = scenario, groups, own_symbols(scenario.game)
        self.group_of = {player: k for k, group in enumerate(groups) for player in group}
        self._games: dict[Hashable, Game | None] = {}

    def reduction(self, regime: Regime, *, split: bool = False) -> Reduction | None:
        """None if like players enter the game otherwise than through sums and products.

        If a coalition is `split`, one member chooses apart from its like partners. Their choices
        then come out equal only if that is best for them.
        """
        whole, unused = self.scenario, [iter(group) for group in self.groups]
        coalitions = regime.coalitions(whole.game.players)
        counts: Counter[_Class] = Counter()
        stand_in, pairs = dict[str, str](), list[tuple[str, str]]()
        blocs: dict[Hashable, dict[int, list[str]]] = {}  # by kind, each group's representatives
        imitators: dict[str, _Class] = {}
        for coalition in coalitions:
            sizes = Counter(self.group_of[player] for player in coalition.members)
            kind = coalition.leads, frozenset(sizes.items())
            is_new, bloc = kind not in blocs, blocs.setdefault(kind, {})
            for group, size in sizes.items():
                if is_new:
                    parts = [1, size - 1] if split and size > 1 else [size]
                    bloc[group] = [next(unused[group]) for _ in parts]
                    counts.update(
                        {_Class(p, None): n for p, n in zip(bloc[group], parts, strict=True)}
                    )
                    pairs += [(bloc[group][0], other) for other in bloc[group][1:]]
                else:
                    if (model := bloc[group][0]) not in imitators:
                        imitators[model] = _Class(next(unused[group]), model)
                    counts[imitators[model]] += size
            stand_in |= {p: bloc[self.group_of[p]][0] for p in coalition.members}
        in_force = tuple(constraints_in_force(whole.game, coalitions))
        if (key := (tuple(counts), in_force)) not in self._games:
            self._games[key] = _SmallGame(self, tuple(counts)).built(in_force)
        if (game := self._games[key]) is None:
            return None
        weights = {_weight(each.name).name: count - 1.0 for each, count in counts.items()}
        start = {name: x for name, x in whole.chosen_start.items() if name in game.states}
        members = [tuple(p for names in bloc.values() for p in names) for bloc in blocs.values()]
        return Reduction(
            scenario=Scenario(game, whole.parameters | weights, start, whole.origin),
            regime=replace(regime, blocs=() if regime.kind == "cooperative" else tuple(members)),
            stand_in=stand_in,
            counts={each.name: count for each, count in counts.items() if not each.imitates},
            source={one.name: other.name for one, other in self.matched(stand_in.items()).items()},
            twins=tuple((one.name, other.name) for one, other in self.matched(pairs).items()),
        )

    def matched(self, pairs: Iterable[tuple[str, str]]) -> dict[sp.Symbol, sp.Symbol]:
        """For each pair of players, the symbol of the second in the place of each of the first."""
        both = (zip(self.owned[first], self.owned[second], strict=True) for first, second in pairs)
        return dict(chain.from_iterable(both))


class _SmallGame:
    """The players who give their symbols to no class are spare, and are summed away."""

    def __init__(self, alike: Representatives, classes: Sequence[_Class]) -> None:
        self.alike, self.classes, self.owned = alike, classes, alike.owned
        kept = {each.name for each in classes}
        self.spares = [[p for p in group if p not in kept] for group in alike.groups]
        self.spare_of = {s: p for group in self.spares for p in group for s in self.owned[p]}
        self._known: dict[sp.Basic, sp.Basic] = {}

    def built(self, constraints: Sequence[Constraint]) -> Game | None:
        whole, game = self.alike.scenario.game, copy(self.alike.scenario.game)
        chooses = [each.name for each in self.classes if not each.imitates]
        gone = {symbol.name for symbol in self.spare_of}
        for table in ("states", "controls", "transitions", "motions", "random_transitions"):
            setattr(game, table, {n: e for n, e in getattr(whole, table).items() if n not in gone})
        for table in ("payoffs", "terminal_payoffs"):
            earned = getattr(whole, table)
            setattr(game, table, {p: (1 + _weight(p)) * earned[p] for p in chooses if p in earned})
        game.own_discount_factors = {
            p: f for p, f in whole.own_discount_factors.items() if p in chooses
        }
        game.outputs = {**whole.declared_series}
        game.functions, game.as_written, game.random_payoffs, game.random_outputs = {}, {}, {}, {}
        try:
            game.constraints = [replace(c, among=()) for c in constraints if self._is_kept(c)]
            game = game._rewritten(self._summed)
        except _NoSumError:
            return None
        blank = {"description": "", "unit": "", "lower": sp.S.Zero, "upper": None, "default": 0.0}
        for name, model in self.classes:
            game.parameters[_weight(name).name] = Parameter(name=_weight(name).name, **blank)
            for mine, theirs in self.alike.matched([(name, model)] if model else []).items():
                if control := game.controls.get(mine.name):
                    free: dict[str, Any] = vars(control) | {"lower": None, "upper": None}
                    game.controls[mine.name] = Imitation(**free)
                    game.payoffs[name] = game.payoffs.get(name, 0) - (mine - theirs) ** 2
                    game.own_discount_factors[name] = sp.S.Zero
        return game

    def _is_kept(self, constraint: Constraint) -> bool:
        """One on a single player is kept for a representative. Others must treat a group alike."""
        used = symbols_in(constraint.slack)
        players = [player for player, own in self.owned.items() if not used.isdisjoint(own)]
        if len(players) == 1:
            return _Class(players[0], None) in self.classes
        for group in self.alike.groups:
            turned = self.alike.matched(pairwise([*group, group[0]]))
            if not self._are_equal(constraint.slack.xreplace(turned), constraint.slack):
                raise _NoSumError
        return True

    def _summed(self, expression: sp.Expr) -> sp.Expr:
        if self._spares_in(found := self._collapsed(expression)):
            raise _NoSumError
        return found

    def _collapsed(self, expression: sp.Basic) -> sp.Basic:
        """From the inside out, so that a term may hold both its own player and a sum over all."""
        if not expression.args or not self._spares_in(expression):
            return expression
        if expression not in self._known:
            whole = expression.func(*map(self._collapsed, expression.args))
            for group in range(len(self.spares)):
                # A lone spare is a factor of many a product that is not one over the players.
                if whole.is_Add or (whole.is_Mul and len(self.spares[group]) > 1):
                    whole = self._over(group, whole)
            self._known[expression] = whole
        return self._known[expression]

    def _over(self, group: int, whole: sp.Expr) -> sp.Expr:
        """A sum or product with like terms for all a group's spares, as one over the classes."""
        spares, terms, rest = self.spares[group], dict[str, list[sp.Expr]](), list[sp.Expr]()
        for term in whole.args:
            player, *others = self._spares_in(term) or [None]
            (terms.setdefault(player, []) if player in spares and not others else rest).append(term)
        if not terms or len(terms) < len(spares):
            return whole
        first = whole.func(*terms[spares[0]])

        def of(player: str) -> sp.Expr:
            return first.xreplace(self.alike.matched([(spares[0], player)]))

        if not all(self._are_equal(of(p), whole.func(*terms[p])) for p in spares[1:]):
            return whole
        names = [each.name for each in self.classes if self.alike.group_of[each.name] == group]
        many = (_weight(p) * of(p) if whole.is_Add else of(p) ** _weight(p) for p in names)
        return whole.func(*rest, *many)

    def _spares_in(self, expression: sp.Basic) -> set[str]:
        return {self.spare_of[s] for s in symbols_in(expression) if s in self.spare_of}

    def _are_equal(self, first: sp.Expr, second: sp.Expr) -> bool:
        """At the parameters' values, at which the players are alike."""
        substitute = self.alike.scenario.substitute
        return bool(first == second or substitute(first) == substitute(second))


def _weight(player: str) -> sp.Symbol:
    """The number of others in a class. The brackets keep it apart from a model's own names."""
    return sp.Symbol(f"others[{player}]", real=True)
