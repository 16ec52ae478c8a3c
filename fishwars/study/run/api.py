"""This is the public function `fishwars.run`, which assembles a study and writes its files."""

import glob
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.parallel import shared_out
from fishwars.io.excel.workbook import workbook
from fishwars.io.figures import is_our_png, png_maker
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, output_folder, write_files
from fishwars.io.scenarios import Inputs, read_scenarios
from fishwars.io.table import Table
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.study.assemble import assemble
from fishwars.study.comparison import with_comparison
from fishwars.study.contents import kinds_of
from fishwars.study.result import Study
from fishwars.symbolic.cache import memoising
from fishwars.version import __version__

_MANY_FIGURES = 4  # so many take seconds to draw, which repays the start of worker processes


@memoising()
@with_shared_docs
def run(
    model: ModelLike,
    *,
    regime: str | Regime | Sequence[str | Regime] = (),
    periods: int | None = None,
    finite: bool = False,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    vary: Mapping[str, str] | None = None,
    time_limit: float = 120,
    out: PathLike | None = "outputs",
) -> Study:
    """Carry out a model's whole study.

    Where `inputs` holds several scenarios and none is chosen, it is the study of the first, headed
    by a comparison.

    Args:
        regime: One regime or several, instead of the study's own.
        periods: The length of each path, instead of the study's own.
        vary: Distributions by parameter. They add what `uncertainty` finds for them.
        out: The folder for MODEL.xlsx, MODEL-advice.xlsx and MODEL-FIGURE.png, or None to write
            nothing.

    Returns:
        The study's tables and figures. What cannot be solved is marked in its table and listed in
        `failures`.

    Raises:
        InputError: `vary` is given for a finite game.
    """
    if finite and vary:
        raise InputError("--vary studies steady states, and a game that ends has none.")
    folder = None if out is None else output_folder(out)
    found = find_model(model)
    names = [f"{found.name}.xlsx", f"{found.name}-advice.xlsx"]
    books = [output_file(folder / name, [".xlsx"]) for name in names] if folder is not None else []
    for book in books:
        if scenario is not None or not _is_result(book):  # its edits carry over to the new one
            spare([inputs], book)
    scenarios = read_scenarios(model, inputs, scenario, set, start, writes=books)
    set, start = next(iter(scenarios.values()))
    regimes = [regime] if isinstance(regime, str | Regime) else regime
    study = assemble(
        found, set, start, regimes=regimes, periods=periods, finite=finite, time_limit=time_limit
    )
    if vary:
        from fishwars.study.uncertainty import with_uncertainty

        study = with_uncertainty(study, found.scenario(set, start), vary, regimes, time_limit)
    if len(scenarios) > 1:
        study = with_comparison(study, found, scenarios, regimes, periods, finite, time_limit)
    if folder is None:
        return study
    pictures = {name: folder / f"{study.model}-{name}.png" for name in study.figures}
    tables = study.tables | {"(about)": _about(study, found.description, pictures)}
    remarks = {"notes": study.notes, "failures": study.failures}
    sheets = partial(workbook, tables, title=study.title, kinds=kinds_of(tables), **remarks)
    # The workbooks are one task, since they share their Newton sheets.
    tasks: list[list[Callable[[], bytes]]] = [[sheets, *filter(None, [study.advice_workbook])]]
    files = [*(folder / name for name in names[: len(tasks[0])]), *pictures.values()]
    tasks += [[png_maker(study.figures[name], file.name)] for name, file in pictures.items()]
    made = shared_out(_made, tasks, at_once=len(pictures) >= _MANY_FIGURES)
    contents = dict(zip(files, chain(*made), strict=True))
    write_files(contents)
    _remove_stale_figures(folder, study.model, contents)
    return replace(study, files=tuple(contents))


def _made(makers: Sequence[Callable[[], bytes]]) -> list[bytes]:
    return [make() for make in makers]


def _is_result(book: Path) -> bool:
    try:
        with ZipFile(book) as archive, archive.open("xl/workbook.xml") as index:
            return b'name="About"' in index.read(100_000)
    except (OSError, KeyError, BadZipFile):
        return False


def _about(study: Study, description: str, pictures: dict[str, Path]) -> Table:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("SymPy", "GEKKO"))
    facts = {
        "Model": study.model,
        "Description": " ".join(description.split()) or study.title,
        "Made with": f"fishwars {__version__}, {libraries}",
        **{file.name: study.captions[name] for name, file in pictures.items()},
    }
    return Table("About this study", [{"item": k, "details": v} for k, v in facts.items()])


def _remove_stale_figures(folder: Path, model: str, fresh: Collection[Path]) -> None:
    """A figure of an earlier run would pass for one of this run. Users' own files stay."""
    for file in folder.glob(f"{glob.escape(model)}-*.png"):
        if file not in fresh and "-" not in file.stem[len(model) + 1 :]:
            with suppress(OSError):
                if is_our_png(file.read_bytes(), file.name):
                    file.unlink()
