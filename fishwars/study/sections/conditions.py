"""This section lists what `derive` prints, for every regime."""

from fishwars.analyses.derive.sections import derivation_of
from fishwars.io.results import Row
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft
from fishwars.symbolic.cache import memoised, scenario_key

ORDER = 50


def prepare(study: StudyDraft, regime: Regime) -> tuple[list[Row], list[str]]:
    """The regime's rows and notes."""

    def derived() -> tuple[list[Row], list[str]]:
        found = derivation_of(study.model, study.scenario, regime)
        remarks = filter(None, (section.remark for section in found.sections))
        return [{"regime": found.regime} | row for row in found.rows()], [*found.notes, *remarks]

    return memoised(
        ("conditions", study.model.name, scenario_key(study.scenario), regime), derived, shared=True
    )


def contribute(study: StudyDraft) -> None:
    parts = [prepare(study, Regime.parse(regime)) for regime in study.regimes]
    rows = [row | {"value": row.get("value")} for part, _ in parts for row in part]
    if rows:
        notes = [note for _, part in parts for note in part]
        notes.append("A multiplier is written letter[whose: on what]. `derive` prints a legend.")
        study.add_table("conditions", rows, title="Conditions derived by SymPy", notes=notes)
