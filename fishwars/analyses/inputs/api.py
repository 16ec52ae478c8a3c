"""This is the public function `fishwars.inputs`, together with its result."""

import os
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from fishwars.analyses.inputs.table import as_csv, input_rows, inputs_table, scenarios_table
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.excel.workbook import workbook
from fishwars.io.formats import encoded
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, write_files
from fishwars.io.results import Result, Row
from fishwars.io.scenarios import Inputs, read_scenarios
from fishwars.io.table import Table
from fishwars.io.workspace import ModelLike, Settings, find_model


@dataclass(frozen=True)
class InputSheet(Result):
    """The table of inputs that `inputs` wrote.

    Attributes:
        inputs: A row for each parameter, start value and argument of `build`.
        files: The files that were written.
    """

    inputs: tuple[Row, ...]
    files: tuple[Path, ...]

    def rows(self) -> list[Row]:
        return list(self.inputs)


@with_shared_docs
def inputs(
    model: ModelLike,
    *,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    out: PathLike | None = None,
) -> InputSheet:
    """Write the parameters, start and shape as a workbook to edit, for `inputs=` to read.

    Args:
        out: An .xlsx or .csv file, which is replaced; or a folder, by default outputs, in which the
            workbook gets a name that is still free.

    Returns:
        The rows, and the file that was written.
    """
    found = find_model(model)
    file = _target(found.name, Path("outputs" if out is None else out).expanduser())
    spare([inputs], file)
    scenarios = read_scenarios(model, inputs, scenario, set, start, writes=[file])
    built = {name: found.scenario(*given) for name, given in scenarios.items()}
    rows = {n: input_rows(found, built[n], found.shape(given[0])) for n, given in scenarios.items()}
    first = next(iter(rows))
    title = f"{built[first].game.title or found.name}: inputs"
    origin = built[first].origin
    if len(rows) > 1:
        table = scenarios_table(rows, origin, title)
    else:
        table = inputs_table(rows[first], origin, title)
    records = [{k: v for k, v in row.items() if k != "changed"} for row in table.rows()]
    result = InputSheet(tuple(records), (file,))
    if file.suffix.lower() == ".csv":
        content = encoded(result, as_csv(records, origin), ".csv")
    else:
        content = workbook({"parameters": Table(title, records, notes=table.notes)}, title=title)
    write_files({file: content})
    return result


def _target(model: str, out: Path) -> Path:
    if not out.suffix or (out.is_dir() and out.suffix.lower() not in (".xlsx", ".csv")):
        # An earlier one may hold a user's edits.
        names = (out / f"{model}_inputs{f'_{n}' * (n > 1)}.xlsx" for n in count(1))
        out = next(name for name in names if not os.path.lexists(name))
    return output_file(out, (".xlsx", ".csv"))
