"""The targets of a calibration are read from text, or from a table."""

import math
import re

from fishwars.analyses.calibrate.result import Target
from fishwars.io.output import PathLike
from fishwars.io.readers.columns import read_columns
from fishwars.io.readers.grid import quoted
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import finite_number

_USES = {"": True, "fit": True, "predict": False}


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
