"""What each form of conduct costs against cooperation, feedback and commitment included."""

from contextlib import suppress
from typing import Any

from fishwars import Chart, SolveError, StudyDraft

BEYOND_THE_PAPERS = ("feedback", "commitment:fleet1")  # fleet 1 is the papers' leader


def plan(study: StudyDraft) -> None:
    study.regimes = [*study.regimes, *BEYOND_THE_PAPERS]
    study.threats = ["feedback", "myopic"]


def contribute(study: StudyDraft) -> None:
    if "cooperative" not in study.regimes or len(study.regimes) < 2:
        return
    best, rows = _earnings(study, "cooperative"), []
    for regime in study.regimes:
        with suppress(SolveError):  # it is among the study's failures already
            row: dict[str, Any] = {"regime": regime}
            for measure, earned in _earnings(study, regime).items():
                ideal = best[measure]
                loss = None if earned is None or ideal is None else ideal - earned
                row |= {measure: earned, f"{measure} lost": loss}
                row[f"{measure} lost, %"] = (
                    100 * loss / ideal if loss is not None and ideal else None
                )
            gains = (case.gain for case in study.path(regime).replanning)
            rows.append(row | {"leader's gain from re-planning": max(gains, default=None)})
    rows.sort(key=lambda row: row["present value lost"] or row["steady-state profit lost"] or 0)
    amounts = [name for name in rows[0] if name != "regime" and not name.endswith("%")]
    study.add_table(
        "cost_of_conduct",
        rows,
        title="What each form of conduct costs against cooperation",
        units=dict.fromkeys(amounts, study.game.payoff_unit),
        charts=[Chart("Present value lost", "regime", "present value lost, %", kind="column")],
        notes=[
            "Both fleets together. Present values are from the start; steady-state profits leave "
            "out the way there.",
            "A committed leader's gain is the larger of those in period 1 and in the period where "
            "its promises weigh most, in that period's money.",
        ],
    )


def _earnings(study: StudyDraft, regime: str) -> dict[str, float | None]:
    values, found = study.path(regime).present_values, study.steady(regime)
    finite = [value for value in values.values() if value is not None]
    return {
        "present value": sum(finite) if len(finite) == len(values) else None,
        "steady-state profit": sum(found[0].payoffs.values()) if len(found) else None,
    }
