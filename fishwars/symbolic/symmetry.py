"""Players are alike if the game stays the same when they change places."""

from collections.abc import Callable, Sequence

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.scenario import Scenario

Players = tuple[str, ...]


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
    # One swap and one rotation generate every order, which spares a test for each pair.
    if len(players) > 2 and same(players[:2]) and same(players):
        return (players,)
    groups: list[list[str]] = []
    for player in players:
        group = next((group for group in groups if same((group[0], player))), None)
        if group is None:
            groups.append([player])
        else:
            group.append(player)
    return tuple(map(tuple, groups))


def own_symbols(game: Game) -> dict[str, tuple[sp.Symbol, ...]]:
    """Each player's controls, and then the states that only they move.

    Those of like players correspond by their place.
    """
    chooser = {control.symbol: control.player for control in game.controls.values()}
    owned: dict[str, list[sp.Symbol]] = {player: [] for player in game.players}
    for symbol, player in chooser.items():
        owned[player].append(symbol)
    for name, state in game.states.items():
        movers = {chooser[s] for s in game.transitions[name].free_symbols if s in chooser}
        if len(movers) == 1:
            owned[movers.pop()].append(state.symbol)
    return {player: tuple(symbols) for player, symbols in owned.items()}


class _Exchange:
    """A game's expressions, each filed under the symbol or the player that it belongs to."""

    def __init__(self, declared: Game | Scenario) -> None:
        game = declared if isinstance(declared, Game) else declared.game
        numbers: Callable[[sp.Expr], sp.Expr] = (
            declared.substitute if isinstance(declared, Scenario) else lambda expression: expression
        )
        start = declared.start if isinstance(declared, Scenario) else {}
        self.owned = own_symbols(game)
        filed: dict[sp.Symbol | str, list[sp.Expr]] = {
            player: [game.payoffs[player], game.terminal_payoffs.get(player, sp.S.Zero), factor]
            for player, factor in game.discount_factors.items()
        }
        filed |= {control.symbol: control.slacks for control in game.controls.values()}
        for name, state in game.states.items():
            filed[state.symbol] = [game.transitions[name], sp.S(start.get(name, 0)), *state.slacks]
        self.filed = {key: [numbers(each) for each in listed] for key, listed in filed.items()}
        self.constraints = {(numbers(c.slack), frozenset(c.among)) for c in game.constraints}

    def leaves_game_unchanged(self, cycle: Sequence[str]) -> bool:
        """Each player of `cycle` takes the place of the next, and the last that of the first."""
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
            [each.xreplace(symbols) for each in listed] == self.filed[moved.get(key, key)]
            for key, listed in self.filed.items()
        ) and self.constraints == {
            (slack.xreplace(symbols), frozenset(players.get(p, p) for p in among))
            for slack, among in self.constraints
        }
