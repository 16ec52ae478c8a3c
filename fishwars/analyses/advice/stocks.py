"""Status and catch go by stock. A stock is one state, or several classes that feed one another.

Age classes, or the zones of a migration, are one stock, since one class refills another that is
empty. Species are separate stocks however they compete, since an extinct one stays extinct.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from fishwars.analyses.advice.fishery import Fishery
from fishwars.analyses.advice.words import in_a_sentence
from fishwars.model.game import Game
from fishwars.symbolic.calculus import symbols_in


@dataclass(frozen=True)
class Stock:
    """`states` are the classes that are taken from, and `size` and `catch` are sums over them."""

    states: tuple[str, ...]
    label: str  # in the model's own words, as they would stand within a sentence
    unit: str
    catch_unit: str
    size: sp.Expr
    catch: sp.Expr
    by_player: Mapping[str, sp.Expr]  # the catch of each player who takes from it
    msy: str  # the name of the reference point that its status is measured against

    @property
    def key(self) -> str:
        return self.states[0]


def stocks_of(fishery: Fishery, *, in_own_units: bool = True) -> list[Stock]:
    """The stocks of a game.

    Args:
        fishery: The game with its catches.
        in_own_units: Whether catches are amounts of the stock. Otherwise they are the controls
            that draw on it.
    """
    game, groups = fishery.game, list(_classes(fishery))
    catches = [sp.Add(*dict.fromkeys(fishery.catches[name] for name in g)) for g in groups]
    drawing = [[c for c in game.controls.values() if catch.has(c.symbol)] for catch in catches]
    stocks = []
    for group, catch, controls in zip(groups, catches, drawing, strict=True):
        label, unit = _label(game, group, len(groups) > 1), game.states[group[0]].unit
        others = {game[name] for name in fishery.catches if name not in group}
        rules = sp.Tuple(*(game.transitions[name] for name in group))
        # In a mixed fishery no one effort suits all stocks, so each has an MSY of its own.
        is_mixed = any(sum(c in each for each in drawing) > 1 for c in controls)
        stocks.append(
            Stock(
                states=group,
                label=label,
                unit=unit,
                catch_unit=unit if in_own_units else controls[0].unit,
                size=sp.Add(*(game[name] for name in group)),
                catch=catch,
                by_player=_by_player(game, catch),
                msy=f"MSY of {label}" if is_mixed and not symbols_in(rules) & others else "MSY",
            )
        )
    return stocks


def declared_limit(fishery: Fishery, stock: Stock) -> sp.Expr:
    """The highest floor that a constraint puts under the stock or its escapement; 0 if none."""
    game = fishery.game
    parameters = {game[name] for name in game.parameters}
    floors = (
        sp.expand(kept - constraint.slack)
        for constraint in game.constraints
        if constraint.slack.has(*stock.size.free_symbols)
        for kept in (stock.size, stock.size - stock.catch)
    )
    return sp.Max(0, *(floor for floor in floors if floor.free_symbols <= parameters))


def _classes(fishery: Fishery) -> Iterator[tuple[str, ...]]:
    """The fished states, grouped by whether an empty one is refilled from another."""
    states, count = list(fishery.game.states.values()), len(fishery.start)
    usual = np.where(fishery.start != 0, fishery.start, np.abs(fishery.start).max() or 1.0)
    idle = np.zeros((count, count, len(fishery.game.controls)))
    own = np.eye(count, dtype=bool)
    # Row i holds the points at which state i is empty; in column j, state j is halved as well.
    points = np.where(own[:, None], 0.0, np.where(own[None], usual / 2, usual))
    with np.errstate(all="ignore"):
        following = fishery.at(np.concatenate([points, idle], axis=-1)).next_states
    refills = following[np.arange(count), :, np.arange(count)]
    feeds = np.diag(refills)[:, None] - refills > 1e-9 * np.abs(usual)[:, None]
    component = connected_components(feeds, directed=False)[1]
    groups: dict[tuple[int, str], list[str]] = {}
    for index in sorted(fishery.stocks):
        groups.setdefault((component[index], states[index].unit), []).append(states[index].name)
    return map(tuple, groups.values())


def _label(game: Game, group: tuple[str, ...], is_one_of_several: bool) -> str:
    described = [in_a_sentence(game.states[name].description) for name in group]
    if len(group) <= 2 and all(described):
        label = " and ".join(described)
        alike = [s for s in game.states.values() if in_a_sentence(s.description) == label]
        return label if len(alike) < 2 or not is_one_of_several else f"{label} {group[0]}"
    if not is_one_of_several:
        return "stock" if len(group) == 1 else f"all {len(group)} classes"
    return group[0] if len(group) == 1 else f"{group[0]} to {group[-1]}"


def _by_player(game: Game, catch: sp.Expr) -> dict[str, sp.Expr]:
    """A term that several players take together goes by effort times marginal catch.

    For the usual catch equations, that is in proportion to each one's fishing mortality.
    """
    shares: dict[str, sp.Expr] = {}
    for term in sp.Add.make_args(catch):
        controls = [c for c in game.controls.values() if term.has(c.symbol)]
        taken = term - term.xreplace({c.symbol: 0 for c in controls})
        if len({c.player for c in controls}) == 1:
            parts = {controls[0].player: taken}
        else:
            weights = {c: c.symbol * term.diff(c.symbol) for c in controls}
            total, parts = sp.Add(*weights.values()), {}
            for control, weight in weights.items():
                part = sp.Piecewise((0, sp.Eq(total, 0)), (taken * weight / total, True))
                parts[control.player] = parts.get(control.player, 0) + part
        for player, part in parts.items():
            shares[player] = shares.get(player, 0) + part
    return {player: shares[player] for player in game.players if player in shares}
