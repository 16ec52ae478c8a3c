"""This section sets each regime's steady state in closed form beside the solver's numbers."""

from contextlib import suppress
from functools import partial

from fishwars.analyses.derive.confirmed_forms import in_force
from fishwars.analyses.derive.inquiry import Inquiry
from fishwars.analyses.derive.printing import text, variables_of
from fishwars.analyses.derive.records import closed_form
from fishwars.io.results import Row
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft, steady_states_of
from fishwars.symbolic.at_means import at_means, means_notes
from fishwars.symbolic.cache import cached_on_disk, memoised, scenario_key

ORDER = 49
_SECONDS = 3.0  # of processor time, for one regime
_NOTE = (
    "SymPy derives each formula from the model's declaration, and the solver finds its value "
    "without it. A formula may use those above it. The gap is a share of the solver's value. "
    "`derive` also shows the cases that are not in force."
)


def prepare(study: StudyDraft, regime: Regime) -> tuple[list[Row], bool]:
    """The regime's rows, and whether the algebra finished."""
    key = ("symbolic check", scenario_key(study.scenario), regime)
    states = steady_states_of(study, regime) if "steady_states" in study.sections else ()
    solved = [state.values for state in states][:1]

    def kept() -> tuple[list[Row], bool]:
        return cached_on_disk(
            "check",
            (key, solved),
            lambda: _rows(Inquiry(at_means(study.scenario), regime, _SECONDS, study.time_limit)),
            sources=("analyses/derive", "study/sections/symbolic_check.py"),
            worth_keeping=lambda found: found[1],
        )

    return memoised(key, kept, shared=True) if solved else ([], True)


def contribute(study: StudyDraft) -> None:
    rows: list[Row] = []
    missing: dict[bool, list[str]] = {}
    for regime in study.regimes:
        with suppress(SolveError):  # the section on steady states reports it
            own, has_finished = prepare(study, Regime.parse(regime))
            rows += own
            missing.setdefault(has_finished, []).extend([] if own else [regime])
    reasons = {True: "No closed form was found under", False: "The algebra ran out of time under"}
    notes = [f"{reasons[why]} {', '.join(some)}." for why, some in missing.items() if some]
    if rows:
        title = "Closed forms beside the solver"
        study.add_table(
            "symbolic_check",
            rows,
            title=title,
            notes=[_NOTE, *means_notes(study.scenario, "These steady states"), *notes],
        )


def _rows(inquiry: Inquiry) -> tuple[list[Row], bool]:
    rows: list[Row] = []
    written = partial(text, variables=variables_of(inquiry.scenario.game))
    for form in (form for form in in_force(inquiry, or_reduced=False) if form.in_force):
        record, state = closed_form(form, inquiry), inquiry.state
        is_one_of_many = state is not None and not (state.isolated or state.extinct)
        start = {
            "regime": str(inquiry.regime),
            "case": form.label + ", one of many" * is_one_of_many,
        }
        for symbol, step in form.steps.items():
            if step.free_symbols.isdisjoint(form.open):
                row = start | {"quantity": symbol.name, "formula": written(step)}
                row["closed form"] = ours = form.values[symbol]
                if (theirs := record["solver"].get(symbol.name)) is not None:
                    row |= {"solver": theirs, "gap": abs(ours - theirs) / (abs(theirs) or 1)}
                rows.append(row)
        rows += [start | {"quantity": "provided", "formula": written(c)} for c in form.provided]
    return rows, not (inquiry.unfinished or inquiry.unanswered)
