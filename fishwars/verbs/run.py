"""The verb `run`."""

import glob
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from fishwars import __version__
from fishwars.files.output import PathLike, output_folder, write_files
from fishwars.files.scenarios import Inputs, with_inputs
from fishwars.files.workspace import ModelLike, Settings, find_model
from fishwars.model.regime import Regime
from fishwars.report.figures import is_our_png, png
from fishwars.report.study import Study
from fishwars.report.table import Table
from fishwars.report.workbook import workbook
from fishwars.study.assemble import assemble


def run(
    model: ModelLike,
    *,
    regime: str | Regime | Sequence[str | Regime] = (),
    periods: int | None = None,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    time_limit: float = 120,
    out: PathLike | None = "outputs",
) -> Study:
    """The whole study, written to the folder `out` as MODEL.xlsx and MODEL-FIGURE.png.

    `regime` (one or several) and `periods` replace the study's own; `time_limit` is for each
    solve. What cannot be solved is marked in its table and listed in `failures`.
    """
    folder = None if out is None else output_folder(out)
    found = find_model(model)
    set, start = with_inputs(model, inputs, scenario, set, start)
    regimes = [regime] if isinstance(regime, str | Regime) else regime
    study = assemble(found, set, start, regimes=regimes, periods=periods, time_limit=time_limit)
    if folder is None:
        return study
    pictures = {name: folder / f"{study.model}-{name}.png" for name in study.figures}
    tables = study.tables | {"(about)": _about(study, found.description, pictures)}
    contents = {
        folder / f"{study.model}.xlsx": workbook(
            tables, title=study.title, notes=study.notes, failures=study.failures
        ),
        **{file: png(study.figures[name], file.name) for name, file in pictures.items()},
    }
    write_files(contents)
    _remove_stale_figures(folder, study.model, contents)
    return replace(study, files=tuple(contents))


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
