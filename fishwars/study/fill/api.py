"""This is the public function `fishwars.fill`, together with its result."""

from dataclasses import dataclass
from pathlib import Path

from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.locate import input_file, spare
from fishwars.io.output import PathLike, output_file, write_files
from fishwars.io.readers.grid import raise_faults
from fishwars.io.results import Result, Row
from fishwars.io.scenarios import Inputs, only_scenario, read_scenarios
from fishwars.io.table import cell
from fishwars.io.template.book import Template
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.errors import InputError, SolveError
from fishwars.study.assemble import assemble, planned
from fishwars.study.fill.placeholders import Meaning, Placeholders
from fishwars.study.result import Study
from fishwars.symbolic.cache import memoising
from fishwars.version import __version__

_SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".xltm")


@dataclass(frozen=True)
class Filled(Result):
    """The copy of a template that `fill` wrote.

    Attributes:
        placeholders: A row for each, with its place, its text and its value.
        notes: What qualifies the values. The workbook does not show these.
        files: The files that were written.
    """

    placeholders: tuple[Row, ...]
    notes: tuple[str, ...]
    files: tuple[Path, ...]

    def rows(self) -> list[Row]:
        return list(self.placeholders)


@memoising()
@with_shared_docs
def fill(
    model: ModelLike,
    template: PathLike,
    *,
    periods: int | None = None,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> Filled:
    """Copy a workbook, with results for placeholders such as {{cooperative.X1}}.

    Args:
        template: The workbook with the placeholders.
        periods: The length of each path, instead of the study's own.
        out: The copy or its folder; by default outputs/TEMPLATE_filled.xlsx.

    Returns:
        Each placeholder with its value, and the file that was written.

    Raises:
        InputError: The model, a value, a file or a placeholder is wrong.
        SolveError: A placeholder has no certified value. Then nothing is written.
    """
    source, _ = input_file(template)
    file = _target(source, out)
    spare([source, inputs], file)
    book, found = Template(source), find_model(model)
    scenarios = read_scenarios(model, inputs, scenario, set, start, writes=[file])
    name, given = only_scenario(inputs, scenarios)
    draft = planned(found, *given, time_limit)
    draft.periods = draft.periods if periods is None else periods

    def whole_study() -> Study:
        return assemble(found, *given, regimes=(), periods=periods, time_limit=time_limit)

    label = "default" if inputs is None else Path(inputs).stem if name == "value" else name
    facts = {"scenario": label, "version": __version__}
    meanings = _meanings(book, Placeholders(draft, facts, whole_study))
    if not meanings:
        raise InputError(f"{source} has no placeholder such as {{{{cooperative.NAME}}}}.")
    content = book.filled(lambda p: meanings[p].for_cell(), lambda p: meanings[p].for_text())
    if draft.failures:
        raise SolveError(" ".join(["The template was not filled.", *draft.failures]))
    write_files({file: content})
    filled = tuple(
        {
            "place": spot.place.removeprefix(f"{source}, "),
            "placeholder": text.strip(),
            "value": "a table" if meanings[text].is_table else cell(meanings[text].for_cell()),
        }
        for spot in book.spots
        for text in spot.placeholders
    )
    return Filled(filled, (*book.notes, *draft.notes), (file,))


def _target(source: Path, out: PathLike | None) -> Path:
    # The copy is of the template's kind, and Excel refuses a workbook under another's ending.
    suffix = source.suffix.lower() if source.suffix.lower() in _SUFFIXES else ".xlsx"
    named = Path("outputs" if out is None else out).expanduser()
    is_folder = not named.suffix or (named.is_dir() and named.suffix.lower() != suffix)
    return output_file(named / f"{source.stem}_filled{suffix}" if is_folder else named, [suffix])


def _meanings(book: Template, placeholders: Placeholders) -> dict[str, Meaning]:
    meanings = {}
    for spot in book.spots:
        for text in spot.placeholders:
            try:
                meanings[text] = placeholders.meaning(text)
                if meanings[text].is_table and not spot.is_whole_cell:
                    raise InputError("a table needs a cell to itself.")
            except InputError as error:
                book.faults.append(f"{spot.place}: {{{{{text[:80]}}}}}: {error}")
    raise_faults(book.faults)
    return meanings
