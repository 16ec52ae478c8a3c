"""This section tells whether the threats that a plan names make cooperation self-enforcing."""

from contextlib import suppress
from dataclasses import replace

from fishwars.analyses.agreement.report import agreement_tables
from fishwars.analyses.agreement.solve import solve_agreement
from fishwars.model.errors import FishwarsError
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft

ORDER = 37


def prepare(study: StudyDraft, regime: Regime) -> None:
    """With no discounting it needs the cooperative steady states, which another core is finding."""
    is_wanted = str(regime) in study.threats and "cooperative" in study.regimes
    if is_wanted and study.scenario.discount_factor < 1:
        with suppress(FishwarsError):  # `contribute` says why
            solve_agreement(study.scenario, str(regime), False, study.time_limit)


def contribute(study: StudyDraft) -> None:
    """A threat that is not among the study's regimes would be slow to solve, and is left out."""
    tables, notes = [], []
    for threat in study.threats if "cooperative" in study.regimes else ():
        if threat not in study.regimes:
            notes.append(
                f"A threat of {threat} play is not tested, since this study does not solve that "
                f"regime. `fishwars agreement {study.model.name} --threat {threat}` tries it."
            )
            continue
        try:
            found = solve_agreement(study.scenario, threat, False, study.time_limit)
        except FishwarsError as error:
            notes.append(f"A threat of {threat} play could not be tested. {error}")
        else:
            tables.append(agreement_tables(found)["gains"])
    if not tables:
        for note in notes:
            study.note(note)
        return
    meanings = tables[0].notes[-1]
    notes = [note for table in tables for note in table.notes[:-1]] + notes
    notes += [meanings, "`fishwars agreement` also finds the least discount factor."]
    rows = [row for table in tables for row in table.records]
    study.tables["agreement"] = replace(tables[0], records=rows, notes=[*dict.fromkeys(notes)])
