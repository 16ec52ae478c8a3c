"""Steady states are laid out as a table, the same in the terminal, a file and a study."""

from fishwars.analyses.shared.evidence import SkibaPoint, optimality_text, starts_text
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
    was_followed = len(found) and found.starts and found.fate != "unknown"
    starts = starts_text(found.starts, found.starts_agreeing, found.starts_failed)
    return [
        *found.notes,
        *map(_skiba_text, found.skiba_points),
        *(f"Steady state {n}: {note}" for n, state in enumerate(found, 1) for note in state.notes),
        *([f"{optimality_text(found.optimality)} {starts}."] if was_followed else ()),
    ]


def _skiba_text(point: SkibaPoint) -> str:
    below, above = (
        "no steady state that was found" if end is None else f"{point.state} = {end:.6g}"
        for end in (point.below, point.above)
    )
    where = f"{point.at:.6g}, to within {point.error:.1g}"
    where += ", where two different plans are equally good" * point.indifferent
    return (
        f"A Skiba point lies at {point.state} = {where}. From just below it the best path leads to "
        f"{below}, and from just above it to {above}."
    )


def steady_table(game: Game, found: SteadyStates) -> Table:
    title = f"{game.title or 'Game'}: steady states"
    rows = steady_rows(game, found)
    return game_table(game, title, rows, notes=steady_notes(found), side_by_side=True)
