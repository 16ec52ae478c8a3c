"""The verdicts on a user's own claims."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from fishwars.analyses.check.assuming import narrowed
from fishwars.analyses.check.book import DRAWS, Claims
from fishwars.analyses.check.case import Case
from fishwars.analyses.check.claims_file import Typed
from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.path_search import with_free_states
from fishwars.analyses.check.places import listed
from fishwars.analyses.check.result import Scope, Verdict, Verdicts
from fishwars.analyses.check.solved_paths import solved_path
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.symbolic.at_means import means_notes

_NO_STEADY_STATE = (
    "There is no steady state to try it at, and it is not proved for all states. "
    "--scope policy and --scope path need none."
)
_CODE_PAGE = (
    "is not in Unicode, so its special characters were read as Western European (cp1252) and may "
    "be others than you typed. Save the file as UTF-8."
)
# A figure as a paper prints it: with a decimal point, or of three digits or more.
_FIGURE = r"\s*(?P<figure>-?(?:[0-9]+\.[0-9]*|\.[0-9]+|[1-9][0-9]{2,}))\s*"
_FIGURE_CLAIMS = (rf"(?P<of>[^=<>!]+)={_FIGURE}", rf"{_FIGURE}=(?P<of>[^=<>!]+)")


@dataclass
class OwnClaims:
    """Each is judged in the widest case that gives its names a value."""

    book: Claims
    chosen: Regime | None
    here: bool
    assume: Sequence[str]
    scope: Scope

    def __post_init__(self) -> None:
        game = self.book.game
        self.regime = self.chosen or Regime("cooperative")
        self.notes: list[str] = []
        self.regime.coalitions(game.players)
        regime = self.regime if game.states or game.controls else None
        scope, draws = self.scope if regime else "steady", 0 if self.here else DRAWS
        case = self.book.case(regime, yours=True, draws=draws, scope=scope)
        self._domain = replace(case.domain, is_users=True)
        if game.random_payoffs:
            self.notes.append("A payoff is the one that its player expects.")
        self._assumptions = self._domain.vocabulary.relations(self.assume)

    def verdicts(self, model: str, claims: Sequence[Typed], forgiving: bool) -> Verdicts:
        """If `forgiving`, one that cannot be read or solved is undecided, and the rest go on."""
        for claim in () if forgiving else claims:  # a mistake is shown before anything is solved
            self._domain.vocabulary.reading(claim.text)
        verdicts = []
        for number, (text, source, given, is_guessed) in enumerate(claims, 1):
            if is_guessed:
                self.notes.append(f"{source} {_CODE_PAGE}")
            id = "claim" if len(claims) == 1 else f"claim{number}"
            try:
                verdict = self._judged(id, source, text)
            except (InputError, SolveError) as error:
                if not forgiving:
                    raise
                is_unread = isinstance(error, InputError)
                evidence = "It cannot be read. " * is_unread + str(error)
                verdict = Verdict(id, source, text, "", "undecided", evidence, 0, None, None, "")
                verdict = replace(verdict, unread=is_unread)
            verdicts.append(replace(verdict, id=given or id))
        return Verdicts(model, tuple(verdicts), tuple(dict.fromkeys(self.notes)))

    def _judged(self, id: str, source: str, text: str) -> Verdict:
        vocabulary = self._domain.vocabulary
        reading = vocabulary.reading(text)
        relations = [relation for clause in reading.clauses for relation in clause]
        symbols = sp.Tuple(*relations, *reading.needs, *self._assumptions).free_symbols
        free = vocabulary.states - {vocabulary.game[name] for name in vocabulary.game.chains}
        if symbols <= vocabulary.parameters:
            case = self._of_parameters
        elif self.scope == "policy" and symbols <= vocabulary.parameters | free:
            case = self._of_states
        else:
            case = self._solved
        figure = next(filter(None, (re.fullmatch(p, reading.text) for p in _FIGURE_CLAIMS)), None)
        is_bare = figure and not re.search(rf"\(\s*{re.escape(figure['figure'])}\s*\)", text)
        if self.here and self.scope == "steady" and figure and is_bare and float(figure["figure"]):
            case.number(id, source, figure["of"].strip(), figure["figure"], figure["of"])
        else:
            case.formula(id, source, text)
        verdict = replace(self.book.entries[id].judged(), read=reading.text)
        if (
            case.domain.ranges_are_samples
            and self.scope == "steady"
            and verdict.verdict != "proved"
        ):
            blank = Verdict(
                id, source, text, verdict.case, "undecided", _NO_STEADY_STATE, 0, None, None, ""
            )
            return replace(blank, read=reading.text)
        return verdict

    @cached_property
    def _of_parameters(self) -> Case:
        words = self._domain.vocabulary.unsolved({})
        return self._case(replace(self._domain, vocabulary=words, label="the parameters alone"))

    @cached_property
    def _of_states(self) -> Case:
        return self._case(replace(with_free_states(self._domain), label="any states"))

    @cached_property
    def _solved(self) -> Case:
        case = self._case(self._domain)
        if self.scope != "steady":  # with no path there is no verdict
            solved_path(case.scenario, self.regime, self.book.time_limit)
            return case
        if self.chosen is None and not len(case.point.steady()):
            self.notes.append("There is no steady state, so states and controls are free.")
            free = with_free_states(self._domain, controls=True)
            return self._case(replace(free, label="any states and controls"))
        state = case.point.rest(self.regime).branch.state  # with none there is no verdict
        found = case.point.steady()
        bounds = [f"{b} binds{' at its kink' * (b in state.kinks)}" for b in state.binding]
        case.domain.label = ", ".join((bounds or ["no bound binds"]) + ["extinct"] * state.extinct)
        self.notes += means_notes(self.book.scenario, "The steady states")
        self.notes += [*found.notes, *state.notes]
        if sum(not other.extinct for other in found) > 1:
            self.notes.append("There are several steady states. The claim is about the first.")
        return case

    def _case(self, domain: Domain) -> Case:
        inner = narrowed(domain, self._assumptions)
        if inner is None:
            where = "The given parameters do not" if self.here else "No parameters were found that"
            raise InputError(f"{where} meet the assumptions {' and '.join(self.assume)}.")
        given = domain.scenario.parameters
        if moved := {k: v for k, v in inner.scenario.parameters.items() if v != given[k]}:
            self.notes.append(f"To meet the assumptions, the parameters have {listed(moved)}.")
        return Case(self.book.entries, inner)
