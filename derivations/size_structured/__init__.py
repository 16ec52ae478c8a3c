"""Diekert's fisheries over size: perfect and knife-edge selectivity, and their regulation."""

from fishwars import InputError, StudyDraft

from ._cohort import QUOTA_SIZES, fishery_of, players_of

_MOST_KNOTS_SHOWN = 2


def plan(study: StudyDraft) -> None:
    # A cohort has no steady state, and the owner's path is in the table `control_mesh`.
    study.omit("summary", "steady_states", "paths", "gap")
    # Nor has it a stock that lasts from one year to the next, to advise on.
    study.omit("reference_points", "catch_options", "decision_table")
    study.regimes = ["cooperative"]
    study.first_table = "overview"
    fishery = fishery_of(study.scenario)
    players_of(study.scenario)
    for name in QUOTA_SIZES.values():
        if study.parameters[name] == 0:
            raise InputError(f"A quota of {name} = 0 has no market. Set {name} > 0.")
    if study.scenario.chosen_start:
        raise InputError("The study follows the whole cohort: set R or smin in place of --start.")
    cohort = fishery.cohort
    if len(cohort.knots) > _MOST_KNOTS_SHOWN:
        study.omit("conditions")
        study.note("The conditions are left out, as each would repeat the table: see `derive`.")
    if len(cohort.peaks) > 1:
        sizes = ", ".join(f"{size:.4g}" for size in cohort.peaks)
        study.note(
            f"The biovalue has {len(cohort.peaks)} peaks, at sizes {sizes}; the paper assumes one. "
            "smax is the highest, and fishing may pause between them."
        )
    if cohort.smax == cohort.start:
        study.note("The biovalue is highest at the least size, so growth overfishing cannot occur.")
    if cohort.xmax <= fishery.c:
        study.note(
            f"The cost c = {fishery.c:g} is not below the biovalue's peak, {cohort.xmax:.4g}: "
            "nobody fishes with perfect selectivity."
        )
