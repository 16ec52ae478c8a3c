"""Players are alike if the game stays the same when they change places."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.parts import Control
from fishwars.model.scenario import Scenario

Players = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Imitation(Control):
    """A control that only copies another player's, and so answers for no constraint."""


def like_players(declared: Game | Scenario) -> tuple[Players, ...]:
    """Group the players, so that those of a group can change places in any way.

    In a `Game` they are alike whatever the parameters and the start. In a `Scenario` they are
    alike at its numbers, so that c1 and c2 may be equal there, and their own states start equal.
    The expressions are compared as they are written, so a likeness can be missed but is never
    made up.
    """
    game = declared if isinstance(declared, Game) else declared.game
    same = _Exchange(declared).leaves_game_unchanged
    players = game.players
    groups: list[Players] = []
    for likely in _grouped(players, lambda pair: same(pair, only=pair[:1])):
        # One swap and one rotation generate every order, which spares a test for each pair.
        is_group = len(likely) > 2 and same(likely[:2]) and same(likely)
        groups += [likely] if is_group else _grouped(likely, same)
    return tuple(sorted(groups, key=lambda group: players.index(group[0])))


def _grouped(players: Players, are_alike: Callable[[Players], bool]) -> list[Players]:
    groups: list[list[str]] = []
    for player in players:
        group = next((group for group in groups if are_alike((group[0], player))), None)
        if group is None:
            groups.append([player])
        else:
            group.append(player)
    return list(map(tuple, groups))


def own_symbols(game: Game) -> dict[str, tuple[sp.Symbol, ...]]:
    """Each player's controls, and then the states that only they move.

    Those of like players correspond by their place.
    """
    chooser = {control.symbol: control.player for control in game.controls.values()}
    owned: dict[str, list[sp.Symbol]] = {player: [] for player in game.players}
    for symbol, player in chooser.items():
        owned[player].append(symbol)
    rules = game.transitions | game.random_transitions
    for name, state in game.states.items():
        movers = {chooser[s] for s in rules[name].free_symbols if s in chooser}
        if len(movers) == 1:
            owned[movers.pop()].append(state.symbol)
    return {player: tuple(symbols) for player, symbols in owned.items()}


def _values_of(scenario: Scenario) -> dict[sp.Basic, sp.Basic]:
    """Each parameter's value, by its symbol."""
    symbols = (parameter.symbol for parameter in scenario.game.parameters.values())
    return {symbol: scenario.substitute(symbol) for symbol in symbols}


class _Exchange:
    """A game's expressions, each filed under the symbol or the player that it belongs to."""

    def __init__(self, declared: Game | Scenario) -> None:
        game = declared if isinstance(declared, Game) else declared.game
        known = _values_of(declared) if isinstance(declared, Scenario) else {}
        start = declared.start if isinstance(declared, Scenario) else {}
        self.owned = own_symbols(game)
        filed: dict[sp.Symbol | str, list[sp.Expr]] = {
            player: [game.payoffs[player], game.terminal_payoffs.get(player, sp.S.Zero), factor]
            for player, factor in game.discount_factors.items()
        }
        filed |= {control.symbol: control.slacks for control in game.controls.values()}
        filed |= {shock.symbol: [*shock.arguments] for shock in game.shocks.values()}
        rules = game.transitions | game.random_transitions
        for name, state in game.states.items():
            filed[state.symbol] = [rules[name], sp.S(start.get(name, 0)), *state.slacks]
        self.filed = {key: [_replaced(e, known) for e in listed] for key, listed in filed.items()}
        self.constraints = {
            (_replaced(c.slack, known), frozenset(c.among)) for c in game.constraints
        }

    def leaves_game_unchanged(self, cycle: Sequence[str], only: Iterable[str] = ()) -> bool:
        """Each player of `cycle` takes the place of the next, and the last that of the first.

        A quick first test looks at the payoffs of `only` some players.
        """
        if len({len(self.owned[player]) for player in cycle}) > 1:
            return False
        players = dict(zip(cycle, [*cycle[1:], cycle[0]], strict=True))
        symbols = {
            old: new
            for player, successor in players.items()
            for old, new in zip(self.owned[player], self.owned[successor], strict=True)
        }
        moved = players | symbols
        return all(
            [_replaced(each, symbols) for each in self.filed[key]]
            == self.filed[moved.get(key, key)]
            for key in only or self.filed
        ) and (
            bool(only)
            or self.constraints
            == {
                (_replaced(slack, symbols), frozenset(players.get(p, p) for p in among))
                for slack, among in self.constraints
            }
        )


def _replaced(expression: sp.Basic, known: dict[sp.Basic, sp.Basic]) -> sp.Basic:
    """As `xreplace`. It adds what it finds to `known`, since all payoffs may hold one long sum."""
    if expression not in known:
        parts = tuple(_replaced(part, known) for part in expression.args)
        known[expression] = expression if parts == expression.args else expression.func(*parts)
    return known[expression]
