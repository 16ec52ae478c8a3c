"""A time path is laid out as a table, the same in the terminal, a file and a study."""

from collections.abc import Collection

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.shared.evidence import optimality_text, starts_text
from fishwars.analyses.shared.tables import MOST_CHARTS, game_table, own
from fishwars.io.results import payoff_columns
from fishwars.io.table import Chart, Table, descriptions_of, with_unit
from fishwars.io.text import cell_text
from fishwars.model.game import Game

_MOST_SWITCHES = 12  # that are spelt out under a table


def path_charts(game: Game, by: str | None = None) -> list[Chart]:
    """A chart against time for each state, control, payoff and output, up to MOST_CHARTS."""
    described = descriptions_of(game)
    payoffs = payoff_columns(dict.fromkeys(game.players))
    names = [*game.states, *game.controls, *payoffs, *game.outputs]
    names = [name for name in names if name != game.time_name]
    titles = {n: f"{described[n]} ({n})" if described.get(n) else n for n in names[:MOST_CHARTS]}
    across = own(game, "time" if game.is_continuous else "period")
    return [Chart(title, across, name, by=by) for name, title in titles.items()]


def total_present_value(path: TimePath, players: Collection[str]) -> float | None:
    """None where that of any of the `players` is an infinite sum."""
    finite = [value for player in players if (value := path.present_values[player]) is not None]
    return sum(finite) if len(finite) == len(players) else None


def path_table(game: Game, path: TimePath) -> Table:
    length = f"of {path.periods} periods" if path.until is None else f"that ends at {path.until:g}"
    horizon = f"a game {length}" if path.finite else "an infinite horizon"
    switches = [f"At time {switch.at:.8g}, {switch.what}." for switch in path.switches]
    if len(switches) > _MOST_SWITCHES:
        switches[_MOST_SWITCHES:] = [f"The JSON lists all {len(switches)} switches."]
    values = ", ".join(
        f"{player} {'infinite' if value is None else cell_text(value)}"
        for player, value in path.present_values.items()
    )
    heading = with_unit("Present values over the whole horizon", game.payoff_unit)
    notes = [
        *([f"{heading}: {values}."] if values else []),
        *switches,
        f"Solved by {path.solver} ({path.algorithm}). Largest residual {path.residual:.1e}; "
        f"largest gain from deviating {path.deviation_gain:.1e}; "
        f"{starts_text(path.starts, path.starts_agreeing, path.starts_failed)}.",
        optimality_text(path.optimality),
        *path.notes,
    ]
    title = f"{game.title or 'Game'}: {path.regime} path over {horizon}"
    return game_table(game, title, path.rows(), charts=path_charts(game), notes=notes)
