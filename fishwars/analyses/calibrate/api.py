"""This is the public function `fishwars.calibrate`, which reads the targets and calls the rest."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from fishwars.analyses.calibrate.report import calibration_tables
from fishwars.analyses.calibrate.result import Calibration, Target
from fishwars.analyses.calibrate.solve import calibrate_to
from fishwars.analyses.inputs.table import series_rows
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.readers.columns import read_columns
from fishwars.io.readers.grid import quoted
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.table import Table
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import finite_number
from fishwars.numerics.clock import Deadline
from fishwars.symbolic.long_run import long_run, long_run_notes

_USES = {"": True, "fit": True, "predict": False}


@with_shared_docs
def calibrate(
    model: ModelLike,
    estimate: str | Sequence[str],
    *,
    target: str | Sequence[str] | Mapping[str, float] = (),
    targets: PathLike | None = None,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> Calibration:
    """Solve for parameters, so that steady states meet targets.

    Args:
        estimate: The parameters' names, or patterns such as "p_*". The search starts from the
            values in force.
        target: Text such as "X1[myopic] = 489 +- 0.5", several such, or values by formula.
        targets: A table with the columns quantity and value, and if wanted regime, tolerance and
            use.
        regime: The regime of the targets that name none.
        out: A .json file, or a .csv or .xlsx file that other commands take as `inputs`.

    Returns:
        The estimates, how well the targets identify them, and how far each target is missed.

    Raises:
        SolveError: A steady state was not found, or the search did not settle.
    """
    file = checked_output(out, TABLE_SUFFIXES, inputs, targets)
    usual = str(Regime.parse(regime))
    _, chosen, shape = choose(model, inputs, scenario, set, start, writes=[file])
    names = _names(estimate, chosen.game.parameters)
    if isinstance(target, Mapping):
        target = [f"{quantity} = {value}" for quantity, value in target.items()]
    texts = [target] if isinstance(target, str) else target
    wanted = [] if targets is None else read_targets(targets, usual)
    wanted += [target_from_text(text, usual) for text in texts]
    found = calibrate_to(long_run(chosen, names), names, wanted, Deadline(time_limit).seconds)
    found = replace(found, notes=(*long_run_notes(chosen, same_start=True), *found.notes))
    if file is None:
        return found
    # All that was in force, so that the file alone repeats the calibrated game.
    values = shape | chosen.parameters | found.estimates | chosen.chosen_start
    values |= {row["name"]: row["value"] for row in series_rows(chosen, but=shape)}
    rows = [
        {"name": name, "value": value, "note": _origin(name, found)}
        for name, value in values.items()
        if value is not None
    ]
    parameters = Table("Calibrated parameters", rows)
    sheets = calibration_tables(found) | {"parameters": parameters}
    write_files({file: encoded(found, parameters, file.suffix, sheets, title=chosen.game.title)})
    return found


def _names(estimate: str | Sequence[str], known: Collection[str]) -> list[str]:
    texts = [estimate] if isinstance(estimate, str) else estimate
    patterns = [part.strip() for text in texts for part in str(text).split(",") if part.strip()]
    if not patterns:
        raise InputError("Name the parameters to solve for with --estimate A,B.")
    names = []
    for pattern in patterns:
        matches = [name for name in known if fnmatchcase(name, pattern)]
        if not matches:
            raise unknown_name("parameter", pattern, known)
        names += matches
    return list(dict.fromkeys(names))


def _origin(name: str, found: Calibration) -> str:
    if name not in found.estimates:
        return ""
    if name in found.unidentified:
        return "not identified by the targets"
    return "calibrated" if found.met else "calibrated; not every target is met"


def target_from_text(text: str, regime: str) -> Target:
    """`FORMULA = VALUE`, or `FORMULA = VALUE +- TOLERANCE`."""
    quantity, _, numbers = str(text).partition("=")
    value, *tolerance = re.split(r"\+/?-|±", numbers, maxsplit=1)
    if not quantity.strip() or not value.strip():
        raise InputError(f"A target is FORMULA=VALUE, such as 'X[myopic]=400', not {text!r}.")
    quantity = quantity.strip()
    allowed = [finite_number(f"The tolerance of {quantity}", given) for given in tolerance]
    if allowed and allowed[0] <= 0:
        raise InputError(f"The tolerance of {quantity} must be above 0, not {allowed[0]:g}.")
    number = finite_number(f"The target of {quantity}", value)
    return Target(quantity, regime, number, allowed[0] if allowed else None)


def read_targets(file: PathLike, regime: str) -> list[Target]:
    """Columns `quantity` and `value`, and if wanted `regime`, `tolerance` and `use`."""
    words = ("quantity", "regime", "use")
    optional = ("regime", "tolerance", "use")
    table = read_columns(file, ("quantity", "value"), optional, text=words, gaps=("tolerance",))
    table.faults.raise_any()
    targets = []
    for row, value in enumerate(table.numbers["value"]):
        cells = {name: column[row] for name, column in table.cells.items()}
        quantity, named, use = (cells[name].text if name in cells else "" for name in words)
        tolerance = table.numbers["tolerance"][row] if "tolerance" in cells else math.nan
        if not quantity:
            table.faults.add(cells["quantity"], "the target has no quantity.")
        if use.casefold() not in _USES:
            table.faults.add(cells["use"], f"use is fit or predict, not {quoted(use)}.")
        if tolerance <= 0:
            table.faults.add(cells["tolerance"], "a tolerance must be above 0.")
        try:
            named = str(Regime.parse(named or regime))
        except InputError as error:
            table.faults.add(cells["regime"], error)
        allowed = None if math.isnan(tolerance) else tolerance
        targets.append(Target(quantity, named, value, allowed, _USES.get(use.casefold(), True)))
    table.faults.raise_any()
    return targets
