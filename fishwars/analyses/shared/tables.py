"""Steady states and paths as tables: the same in the terminal, in a file and in a study."""

from collections.abc import Mapping
from typing import Any

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.steady.result import SteadyStates
from fishwars.io.results import Row, payoff_columns
from fishwars.io.table import Chart, Table, descriptions_of, units_of
from fishwars.io.text import cell_text
from fishwars.model.game import Game

MOST_CHARTS = 12


def own(game: Game, column: str) -> str:
    """The heading of a column of ours, in brackets if the model reports a quantity so named."""
    taken = column in game.quantities and column not in game.parameters
    return f"({column})" if taken else column


def own_row(game: Game, **cells: object) -> Row:
    """Our own columns, with spaces for underscores."""
    return {own(game, name.replace("_", " ")): value for name, value in cells.items()}


def game_table(game: Game, title: str, rows: list[Row], **options: Any) -> Table:
    """A table whose columns take their units and descriptions from the game."""
    units = units_of(game) | present_value_columns(dict.fromkeys(game.players, game.payoff_unit))
    units |= dict.fromkeys(["total payoff", "total present value"], game.payoff_unit)
    shown = {name: unit for name, unit in units.items() if name not in game.parameters}
    described = {n: text for n, text in descriptions_of(game).items() if n not in game.parameters}
    return Table(title, rows, units=shown, descriptions=described, **options)


def present_value_columns(by_player: Mapping[str, object]) -> Row:
    return {f"present value {player}": value for player, value in by_player.items()}


def steady_rows(game: Game, found: SteadyStates) -> list[Row]:
    """Each steady state with all its evidence, or one row that says that there is none."""
    if not found.steady_states:
        return [own_row(game, regime=found.regime, status=found.status)]
    return [
        own_row(game, regime=found.regime, status=found.status, steady_state=number)
        | state.values
        | payoff_columns(state.payoffs)
        | {
            f"shadow price of {name} to {coalition}": price
            for coalition, prices in state.shadow_prices.items()
            for name, price in prices.items()
        }
        | own_row(
            game,
            reached="not known" if state.reached is None else state.reached,
            stable=state.stable,
            isolated=state.isolated,
            extinct=state.extinct,
            binding=state.binding,
            kinks=state.kinks,
            second_order=[f"{c}: {s.verdict}" for c, s in state.second_order.items()],
            eigenvalues=state.eigenvalues,
            residual=state.residual,
        )
        for number, state in enumerate(found, 1)
    ]


def steady_notes(found: SteadyStates) -> list[str]:
    return [
        *found.notes,
        *(f"Steady state {n}: {note}" for n, state in enumerate(found, 1) for note in state.notes),
    ]


def steady_table(game: Game, found: SteadyStates) -> Table:
    title = f"{game.title or 'Game'}: steady states"
    rows = steady_rows(game, found)
    return game_table(game, title, rows, notes=steady_notes(found), side_by_side=True)


def path_charts(game: Game, by: str | None = None) -> list[Chart]:
    """A chart against time for each state, control, payoff and output, up to MOST_CHARTS."""
    described = descriptions_of(game)
    payoffs = payoff_columns(dict.fromkeys(game.players))
    names = [*game.states, *game.controls, *payoffs, *game.outputs]
    return [
        Chart(
            f"{described[name]} ({name})" if described.get(name) else name,
            own(game, "period"),
            name,
            by=by,
        )
        for name in names[:MOST_CHARTS]
    ]


def path_table(game: Game, path: TimePath) -> Table:
    horizon = f"a game of {path.periods} periods" if path.finite else "an infinite horizon"
    values = ", ".join(
        f"{player} {'infinite' if value is None else cell_text(value)}"
        for player, value in path.present_values.items()
    )
    unit = f" ({game.payoff_unit})" if game.payoff_unit else ""
    notes = [
        *([f"Present values over the whole horizon{unit}: {values}."] if values else []),
        f"Solved by {path.solver} ({path.algorithm}). Largest residual {path.residual:.1e}; "
        f"largest gain from deviating {path.deviation_gain:.1e}; "
        f"{path.starts_agreeing} of {path.starts} certified starts agree.",
        *path.notes,
    ]
    title = f"{game.title or 'Game'}: {path.regime} path over {horizon}"
    return game_table(game, title, path.rows(), charts=path_charts(game), notes=notes)


def path_rows(game: Game, path: TimePath) -> list[Row]:
    return [own_row(game, regime=path.regime) | row for row in path.rows()]
