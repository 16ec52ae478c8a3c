"""Steady states are laid out as a table, the same in the terminal, a file and a study."""

from fishwars.analyses.shared.tables import game_table, own_row
from fishwars.analyses.steady.result import SteadyState, SteadyStates
from fishwars.io.results import Row, payoff_columns
from fishwars.io.table import Table
from fishwars.model.game import Game

REACHED = {True: "reached", False: "not reached", None: "not known to be reached"}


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


def outcome_row(state: SteadyState) -> Row:
    total = sum(state.payoffs.values())
    return state.values | payoff_columns(state.payoffs) | {"total payoff": total}


def notes_on_first(found: SteadyStates) -> list[str]:
    """The notes that matter where only the first steady state is shown."""
    return [*found.notes, *(found[0].notes if len(found) else ())]


def steady_notes(found: SteadyStates) -> list[str]:
    return [
        *found.notes,
        *(f"Steady state {n}: {note}" for n, state in enumerate(found, 1) for note in state.notes),
    ]


def steady_table(game: Game, found: SteadyStates) -> Table:
    title = f"{game.title or 'Game'}: steady states"
    rows = steady_rows(game, found)
    return game_table(game, title, rows, notes=steady_notes(found), side_by_side=True)
