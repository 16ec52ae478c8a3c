"""A draft is a study in the making, which its sections read from and add to."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.steady.result import SteadyState, SteadyStates
from fishwars.io.table import Chart, Table
from fishwars.io.workspace import Model
from fishwars.model.errors import EmptyStartError, InputError, SolveError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.model.series import MOST_VALUES
from fishwars.study.regimes import standard_regimes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger(__name__)
_SHORT_STEP = 1 / 200  # of a period; the trapezoidal rule then gives some five digits


class StudyDraft:
    """A study in the making, as each `plan(study)` and then each `contribute(study)` receives it.

    A plan may change `regimes`, `periods`, `finite`, `sections`, `uncertain`, `threats` and
    `first_table`. Results are solved once, when first asked for, and whatever fails is recorded
    among the study's failures.

    Args:
        model: The model and its derivations.
        scenario: The game at the user's parameters.
        shape: The arguments of the model's `build`.
        sections: The names of the standard sections, in order.
        time_limit: The most seconds that one solve may take.
    """

    def __init__(
        self,
        model: Model,
        scenario: Scenario,
        shape: Mapping[str, Any],
        sections: Iterable[str],
        time_limit: float,
    ) -> None:
        self.model = model
        self.scenario = scenario
        self.game = scenario.game
        self.parameters = dict(scenario.parameters)
        self.shape = dict(shape)
        self.time_limit = time_limit
        self.regimes: list[str] = standard_regimes(scenario)[0]
        self.periods = 30
        self.finite = False  # whether the game ends after them
        self.sections = list(sections)
        self.uncertain: str | None = None  # the parameter of the decision table's states of nature
        self.threats: list[str] = []  # the regimes that the section `agreement` tries as threats
        self.first_table: str | None = None  # opens the workbook where there is no summary
        self.tables: dict[str, Table] = {}
        self.figures: dict[str, Figure] = {}
        self.captions: dict[str, str] = {}
        self.claims: list[Any] = []
        self.notes: list[str] = []
        self.failures: list[str] = []

    def steady(self, regime: str | Regime = "cooperative") -> SteadyStates:
        """Give a regime's steady states. In a finite study, they are those of the endless game.

        Args:
            regime: Who acts together and who leads, such as "nash" or "stackelberg:fleet1".

        Returns:
            The steady states, first the one that is reached from the start.

        Raises:
            SolveError: None was found, though one may exist.
        """
        if self.finite:  # a finite study is whole without them
            return steady_states_of(self, Regime.parse(regime))
        with self._recording("Steady states", regime := Regime.parse(regime)):
            return steady_states_of(self, regime)

    def path(self, regime: str | Regime = "cooperative") -> TimePath:
        """Give a regime's time path.

        Args:
            regime: Who acts together and who leads, such as "nash" or "stackelberg:fleet1".

        Returns:
            Its first `periods` periods, thoroughly certified.

        Raises:
            SolveError: No path passes its certificate.
        """
        with self._recording(f"Path of {self.periods} periods", regime := Regime.parse(regime)):
            return path_of(self, regime)

    def add_table(
        self,
        name: str,
        rows: Any,
        *,
        title: str = "",
        units: Mapping[str, str] | None = None,
        descriptions: Mapping[str, str] | None = None,
        charts: Sequence[Chart] = (),
        notes: Sequence[str] = (),
        side_by_side: bool = False,
    ) -> None:
        """Add a sheet to the workbook.

        Args:
            name: Its name, of letters, digits and underscores.
            rows: A list of dicts, a data frame, or the result of a command.
            title: Its heading; by default the name.
            units: The columns' units, by name.
            descriptions: The columns' meanings, by name.
            charts: Native Excel charts of its columns.
            notes: Remarks to show with the table.
            side_by_side: Whether to show each row as a column, as suits few rows of many values.

        Raises:
            InputError: The name is invalid or taken, or a row or a chart is wrong.
        """
        if hasattr(rows, "rows"):
            notes = [*notes, *getattr(rows, "notes", ())]
            rows = rows.rows()
        rows = rows.to_dict("records") if hasattr(rows, "to_dict") else list(rows)
        if not all(isinstance(row, Mapping) for row in rows):
            raise InputError(f"Each row of table {name} must map column names to values.")
        self.tables[_new_name("table", name, self.tables)] = Table(
            title or name.replace("_", " ").capitalize(),
            [{str(column): value for column, value in row.items()} for row in rows],
            units=dict(units or {}),
            descriptions=dict(descriptions or {}),
            charts=tuple(charts),
            notes=(notes,) if isinstance(notes, str) else tuple(notes),
            side_by_side=side_by_side,
        )

    def add_figure(self, name: str, figure: Figure, caption: str = "") -> None:
        """Add a figure, to be saved as `MODEL-name.png`.

        Args:
            name: Its name, of letters, digits and underscores.
            figure: A Matplotlib figure, as from `new_figure`.
            caption: What it shows.

        Raises:
            InputError: The name is invalid or taken, or it is no figure.
        """
        if not hasattr(figure, "savefig"):
            raise InputError(f"Figure {name} must be a Matplotlib figure, not {figure!r}.")
        self.figures[_new_name("figure", name, self.figures)] = figure
        self.captions[name] = caption

    def omit(self, *sections: str) -> None:
        """Leave standard sections out of the study.

        Args:
            *sections: Their names.

        Raises:
            InputError: The study has no such section.
        """
        for section in sections:
            if section not in self.sections:
                raise unknown_name("section", section, self.sections)
            self.sections.remove(section)

    def note(self, text: str) -> None:
        """Tell the reader something, in the terminal and on the workbook's first sheet.

        Args:
            text: What to say. It is shown once.
        """
        if text not in self.notes:
            self.notes.append(text)

    def fail(self, what: str, reason: object) -> None:
        """Record that something has no certified answer. The study goes on, and exits with 3.

        Args:
            what: The part that was not solved.
            reason: Why not, as text or as the error.
        """
        self.failures.append(f"{what}: {reason}")
        _log.warning("%s: not solved; the study's failures say why.", what)

    @contextmanager
    def _recording(self, what: str, regime: Regime) -> Iterator[None]:
        try:
            yield
        except SolveError as error:
            if f"{what} under {regime}: {error}" not in self.failures:
                self.fail(f"{what} under {regime}", error)
            raise


def steady_states_of(study: StudyDraft, regime: Regime) -> SteadyStates:
    """As `study.steady`, but a failure is not recorded."""
    from fishwars.analyses.steady.solve import find_steady_states  # `derive` needs no solver

    return find_steady_states(study.scenario, regime, time_limit=study.time_limit)


def path_of(study: StudyDraft, regime: Regime, solver: str = "gekko") -> TimePath:
    """GEKKO's path is shown, and thoroughly certified. Newton's is an independent check on it."""
    from fishwars.analyses.path.solve import solve_path

    try:
        return solve_path(
            study.scenario,
            regime,
            study.periods,
            finite=study.finite,
            solver=solver,
            thorough=solver == "gekko",
            unaided=solver == "newton",
            time_limit=study.time_limit,
        )
    except EmptyStartError as error:  # the study can still say what state the stock is in
        raise SolveError(str(error)) from None


def close_path(study: StudyDraft, regime: str) -> TimePath | None:
    """In continuous time, the path at steps that are short enough to integrate its first period."""
    from fishwars.analyses.path.solve import solve_path

    if not study.game.is_continuous:
        return None
    until = study.periods if study.finite else 1
    options: Any = {"finite": study.finite, "solver": "newton", "time_limit": study.time_limit}
    step = max(_SHORT_STEP, until / MOST_VALUES)
    return solve_path(study.scenario, Regime.parse(regime), until, step=step, **options)


def solved_steady_states(study: StudyDraft, regime: str) -> tuple[SteadyState, ...]:
    """Empty where the study has recorded a failure, and for a game that ends."""
    with suppress(SolveError):
        return () if study.finite else study.steady(regime).steady_states
    return ()


def solved_paths(study: StudyDraft) -> dict[str, TimePath]:
    """By regime, without those that failed. Empty for a study that shows no paths."""
    paths = {}
    for regime in study.regimes if "paths" in study.sections and study.game.states else ():
        with suppress(SolveError):
            paths[regime] = study.path(regime)
    return paths


def _new_name(kind: str, name: str, taken: Collection[str]) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w+", name):
        raise InputError(f"{name!r} is no valid {kind} name: use letters, digits and underscores.")
    # Sheets, and files on some systems, ignore case.
    if name.casefold() in map(str.casefold, taken):
        raise InputError(f"The study already has a {kind} named {name}.")
    return name
