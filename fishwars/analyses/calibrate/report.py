"""A calibration is laid out as tables, the same in the terminal, a file and a study."""

from fishwars.analyses.calibrate.result import Calibration
from fishwars.io.table import Table


def calibration_tables(found: Calibration) -> dict[str, Table]:
    rows = [
        {
            "quantity": target.quantity,
            "regime": target.regime,
            "use": "fitted" if target.fitted else "predicted",
            "target": target.target,
            "value": target.value,
            "residual": target.residual,
            "tolerance": target.tolerance,
            "met": target.met,
        }
        for target in found.targets
    ]
    leeway = (
        "The leeway is how far a parameter can move, to first order and with the others making "
        "up for it, before the targets have moved by one tolerance in all."
    )
    return {
        "targets": Table("Targets", rows),
        "estimates": Table("Estimates", found.rows(), notes=[*found.notes, leeway]),
    }
