"""An agreement's test is laid out as two tables: by player, and along the way."""

from fishwars.analyses.agreement.result import Agreement
from fishwars.io.results import flat_row
from fishwars.io.table import Table

_MOST_COLUMNS = 8  # players who each get one; of more, only the largest gain is shown
_LATER = "long run"
_MEANINGS = (
    "A gain is the value of breaking the agreement in the best way, less that of keeping it, in "
    "the period in which that is most. A side payment is received at the end of every period, "
    "and a negative one is paid."
)


def agreement_tables(found: Agreement) -> dict[str, Table]:
    rows = found.rows()
    for row in rows:
        best = found.deviations.get(row["player"])
        if best:
            row["in period"] = _LATER if best.period is None else str(best.period)
        if best and best.controls:
            moves = ((name, x, best.agreed[name]) for name, x in best.controls.items())
            row["deviation"] = ", ".join(f"{n} = {x:.6g} instead of {a:.6g}" for n, x, a in moves)
    money = dict.fromkeys(["gain", "keeping", "breaking", "side payment"], found.unit)
    title = (
        f"Gains from breaking the agreement, at a discount factor of {found.discount_factor:.6g}"
    )
    points = []
    for point in found.points:
        gains = {f"gain {player}": gain for player, gain in point.gains.items()}
        gains = gains if len(gains) <= _MOST_COLUMNS else {"largest gain": max(gains.values())}
        amounts = gains | {f"owed {player}": x for player, x in (point.owed or {}).items()}
        points.append(
            flat_row(
                point.states | amounts, period=_LATER if point.period is None else point.period
            )
        )
        money |= dict.fromkeys(amounts, found.unit)
    return {
        "points": Table("Gains along the agreement", points, units=money),
        "gains": Table(title, rows, units=money, notes=[*found.notes, _MEANINGS]),
    }
