"""A formula gets its verdict here. Numbers can refute or support it, but only algebra proves it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import sympy as sp

from fishwars.analyses.check.assuming import narrowed
from fishwars.analyses.check.corrections import correction, correction_text
from fishwars.analyses.check.counterexamples import Hunt, proved_tie
from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.fairness import is_rounded_formula
from fishwars.analyses.check.names import relation_text
from fishwars.analyses.check.paths import along_paths
from fishwars.analyses.check.places import place
from fishwars.analyses.check.points import OutOfCaseError, Point
from fishwars.analyses.check.proof import Proof, Proofs
from fishwars.analyses.check.provisos import might_be_begged, strongest
from fishwars.analyses.check.result import Finding
from fishwars.analyses.check.trials import FEWEST_DRAWS, Trial, holds, refuted, tried, unclear
from fishwars.model.formula import Clause, opposite
from fishwars.model.regime import Regime

_MOST_STRAYS = 8  # failures that a full search does not confirm; each costs such a search
_STRAYS = (
    "It fails at some solutions of the conditions in this case, but not at the steady state "
    "that the full search puts first."
)
_CONTINUUM = "The steady states form a continuum, along which the two sides move apart."
_LOCAL = " It is not proved that no other solution of the first-order conditions is better."
_CONCAVE = " Wherever it was solved in full, concavity makes those conditions sufficient."
_BEFORE_PROOF = 5  # points at which a paper's claim is tried, if a proof then spares the rest
_GRAVITY = ("refuted", "undecided", "holds", "proved")


def formula(
    proofs: Proofs, clauses: Sequence[Clause], text: str, repair: Sequence[Clause], repair_text: str
) -> Finding:
    """The verdict on a statement and, if it is refuted, on what may be true instead."""
    domain, finding = proofs.domain, _statement(proofs, clauses)
    if finding.verdict != "refuted":
        return finding
    is_offered, is_steady = bool(repair), domain.vocabulary.scope == "steady"
    if is_steady and [len(clause) for clause in clauses] == [1]:
        points = [*islice(domain.points(), FEWEST_DRAWS)]
        if points and is_rounded_formula(text, domain.vocabulary, points):
            finding = finding._replace(kind="rounding")
        if not repair and (derived := correction(proofs.premises, clauses[0])) is not None:
            repair, repair_text = [(derived,)], correction_text(domain, derived)
    if not repair:
        return finding
    second = _statement(proofs, repair, brief=True)
    if second.verdict in ("proved", "holds"):
        provided = f" The correction rests on {' and '.join(second.provided)}."
        evidence = finding.evidence + provided * (bool(second.provided) and not domain.is_stated)
        return finding._replace(evidence=evidence, corrected=f"{repair_text} ({second.verdict})")
    remark = f" The correction that was offered, {repair_text}, is {second.verdict}."
    return finding._replace(evidence=finding.evidence + remark * is_offered)


def _statement(proofs: Proofs, clauses: Sequence[Clause], brief: bool = False) -> Finding:
    """`A or B` is judged as B, wherever A is false."""
    groups: dict[Clause, list[sp.Rel]] = {}
    for clause in clauses:
        groups.setdefault(clause[:-1], []).append(clause[-1])
    findings = []
    for others, relations in groups.items():
        findings.append(_unless(proofs, others, relations, brief))
        if findings[-1].verdict == "refuted":
            break
    gravest = min(findings, key=lambda finding: _GRAVITY.index(finding.verdict))
    standing = findings if gravest.verdict in ("proved", "holds") else []
    provided = [*map(relation_text, proofs.domain.assumptions)]
    provided += [each for finding in standing for each in finding.provided]
    return gravest._replace(provided=strongest(provided))


def _unless(proofs: Proofs, others: Clause, relations: list[sp.Rel], brief: bool) -> Finding:
    """The verdict on `relations`, wherever none of the `others` is true."""
    premise = [*map(opposite, others)]
    domain = narrowed(proofs.domain, premise)
    if domain is not None:
        inner = Proofs(domain) if others else proofs
        if domain.vocabulary.regime and domain.vocabulary.scope != "steady":
            return along_paths(domain, relations)
        return _formula(inner, relations, brief)
    for other in others:
        finding = _unless(proofs, (), [other], brief=True)
        if finding.verdict == "proved" or (finding.verdict == "holds" and other.rel_op != "!="):
            remark = f" That is true of {relation_text(other)} alone."
            return finding._replace(evidence=finding.evidence + remark)
    where = " and ".join(map(relation_text, premise))
    return Finding("undecided", f"No point was found at which {where}, so nothing tests it.")


@dataclass
class _Tally:
    agreed: int = 0  # draws
    at_centre: bool = False
    unclear: list[Trial] = field(default_factory=list)
    strays: int = 0  # failures at solutions of the conditions that the full search does not pick

    def add(self, trial: Trial, domain: Domain) -> None:
        if trial.truth is None:
            self.unclear.append(trial)
        elif trial.point is domain.centre:
            self.at_centre = True
        else:
            self.agreed += 1


def _formula(proofs: Proofs, relations: Sequence[sp.Rel], brief: bool = False) -> Finding:
    """Numbers come first, so that a slip in the algebra could not pass as a proof."""
    domain, regimes = proofs.domain, proofs.domain.regimes(relations)
    if not _is_isolated(domain, regimes) and any(_is_open(domain, r) for r in relations):
        return Finding("undecided", _CONTINUUM)
    proofs = proofs.among(regimes)
    # What the case's own conditions might beg is judged on both sides of its border.
    begged = [r for r in relations if might_be_begged(proofs.premises, r)]
    if begged and len(begged) < len(relations):
        parts = (begged, [r for r in relations if r not in begged])
        findings = [_formula(proofs, part, brief) for part in parts]
        gravest = min(findings, key=lambda finding: _GRAVITY.index(finding.verdict))
        return gravest._replace(provided=findings[0].provided + findings[1].provided)
    hunt, tally = Hunt(proofs, [*relations], crosses=bool(begged)), _Tally()
    for count, trial in enumerate(_trials(domain, relations), 1):
        if trial.truth is False:
            if trial.point is domain.centre:
                return refuted(domain, trial)
            if _is_on_another_branch(hunt, trial.point):
                continue
            if found := hunt.failure or _confirmed(hunt, trial.point):
                return found
            tally.strays += domain.is_valid(trial.point)
            if tally.strays == _MOST_STRAYS:
                return Finding("undecided", _STRAYS)
            continue
        tally.add(trial, domain)
        may_stop = count == _BEFORE_PROOF and not (domain.is_users or tally.unclear or tally.strays)
        if may_stop and not begged and proofs.prove(relations):
            break
        if 0 < domain.draws <= tally.agreed + len(tally.unclear):
            break
    return _concluded(hunt, tally, brief)


def _is_on_another_branch(hunt: Hunt, point: Point) -> bool:
    """Whether a draw that is in the case lies outside the conditions of a proof."""
    domain = hunt.domain
    proof = None if domain.is_stated or hunt.crosses else hunt.proofs.prove(hunt.relations)
    return bool(proof and not domain.meets(point, domain.vocabulary.readable(proof.provided)))


def _confirmed(hunt: Hunt, point: Point) -> Finding | None:
    """A failure at a draw counts once the full search finds it too."""
    domain, again = hunt.domain, hunt.domain.searched(point)
    if not domain.is_valid(point) or not (again is point or domain.in_case(again, hunt.regimes)):
        return None
    trial = tried(again, hunt.relations)
    return hunt.explained(refuted(domain, trial), point) if trial.truth is False else None


def _concluded(hunt: Hunt, tally: _Tally, brief: bool) -> Finding:
    """With no counterexample near the centre."""
    proofs, relations = hunt.proofs, hunt.relations
    if tally.unclear and (found := proved_tie(proofs, tally.unclear[0])):
        return found
    if not (tally.agreed or tally.at_centre or tally.unclear):
        return Finding("undecided", "No parameters were found that meet its assumptions.")
    # A tie that is unclear may be a point at which a strict inequality fails.
    is_clear = not tally.strays and not any(
        trial.gap.sign is None or trial.is_a_strict_tie for trial in tally.unclear
    )
    is_equation = all(isinstance(relation, sp.Eq) for relation in relations)
    proof = proofs.prove(relations, inside=not hunt.crosses) if is_clear else None
    if (proof is None or (hunt.crosses and proof.provided)) and hunt.failure:
        return hunt.failure
    is_searched = hunt.can_search and not hunt.unsettled
    if is_clear and not proof and hunt.crosses and is_searched:
        proof = None if hunt.is_a_condition else proofs.prove(relations)
    if (
        not brief
        and (not proof or proof.rests_on_the_case)
        and (found := hunt.far_failure(proof.provided if proof else ()))
    ):
        return found
    if proof:
        finding = _proved(hunt, proof, tally.agreed, is_equation and not brief)
    else:
        finding = _unproved(hunt, tally)
    if finding.verdict != "undecided":
        inside = proof.rests_on_the_case if proof else bool(finding.provided)
        finding = finding._replace(provided=finding.provided + proofs.unmet(relations, inside))
    # A proved identity extends to the ends of the ranges by continuity.
    is_settled = finding.verdict == "undecided" or (proof and is_equation)
    return finding if brief or is_settled or not hunt.domain.is_users else hunt.at_the_ends(finding)


def _proved(hunt: Hunt, proof: Proof, draws: int, shows_outside: bool) -> Finding:
    finding = Finding("proved", proof.evidence, draws, provided=(*proof.provided, *hunt.missing))
    if not proof.rests_on_the_case or hunt.domain.is_stated:
        return finding
    evidence = finding.evidence + (_CONCAVE if hunt.optimality == "global" else _LOCAL)
    finding = finding._replace(evidence=evidence, optimality=hunt.optimality)
    if not (shows_outside and proof.provided and hunt.domain.is_users):
        return finding
    outside, remark = hunt.outside()
    return finding._replace(evidence=finding.evidence + remark, outside=outside)


def _unproved(hunt: Hunt, tally: _Tally) -> Finding:
    domain = hunt.domain
    if tally.unclear:
        return unclear(domain, tally.unclear)
    if hunt.unsettled:
        where = place(domain, hunt.unsettled[0])
        return Finding(
            "undecided", f"It seems to fail {where}, but no steady state was found there."
        )
    remark = " It is not proved."
    if hunt.can_search:
        if len(crossing := hunt.search.crossing()) == 2:  # no draw would land on the crossing
            below, above = (place(domain, point) for point in crossing)
            evidence = f"The left side is the smaller {below}, and the larger {above}"
            return Finding("undecided", f"{evidence}: the sides may well meet in between.")
        searched = (
            f"A search of {hunt.search.tried} points, to a factor of 100 where a range is open,"
        )
        remark = (
            f" {searched} confirmed no counterexample.{remark}" if hunt.search.tried else remark
        )
    elif domain.draws:
        remark = f" Policies take too long to find for the whole range to be searched.{remark}"
    about = domain.vocabulary.about
    finding = holds(domain, tally.agreed, domain.draws, tally.at_centre, remark, about)
    is_limited = bool(domain.draws) and not hunt.crosses
    provided = hunt.proofs.provided(hunt.relations, is_proved=False) if is_limited else ()
    return finding._replace(provided=(*provided, *hunt.missing))


def _is_open(domain: Domain, relation: sp.Rel) -> bool:
    """Whether the difference of its sides varies along a continuum of steady states."""
    members = domain.members(domain.regimes([relation]))
    gaps = [tried(point, [relation]).gap for point in (domain.centre, *members)]
    first, *others = ((gap.left - gap.right) * bool(gap.sign) for gap in gaps)
    return not others or any(abs(each - first) > 1e-7 * abs(first) for each in others)


def _is_isolated(domain: Domain, regimes: Iterable[Regime]) -> bool:
    return all(domain.centre.rest(regime).branch.is_isolated for regime in regimes)


def _trials(domain: Domain, relations: Sequence[sp.Rel]) -> Iterator[Trial]:
    for point in domain.points():
        with suppress(OutOfCaseError):
            yield tried(point, relations)
