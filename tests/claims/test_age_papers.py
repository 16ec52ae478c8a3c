"""The verdicts on the two age-structured papers, and that wrong versions of them are caught."""

import math
from itertools import islice

import pytest
import sympy as sp

import fishwars
from fishwars.analyses.check import judge
from fishwars.analyses.check.checked import new_book
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.proof import Proofs
from fishwars.io.workspace import find_model
from tests.claims.errata_page import COUNTS, KINDS, assert_the_errata_agree, rows

PROFITS = [f"{r}.profit{i}" for r in ("cooperative", "myopic") for i in (1, 2)]
PROFITS += [f"{r}.profit" for r in ("cooperative", "myopic", "stackelberg")]
REFUTED = {
    *(f"j.table1.{cell}" for cell in [*PROFITS, "stackelberg.profit1", "stackelberg.profit2"]),
    *("j.eq8", "j.leader-above-cooperative", "j.productivity", "j.unfished.X1", "j.unfished.X2"),
    *("j.stackelberg-earns-less", "j.footnote2.fleet2-leads"),
    *(f"wp.eq{number}" for number in (10, 19, 20, 21, 22)),
    *("wp.jointly-concave", "wp.higher-ratio", "wp.survival2", "wp.discounting2"),
    *("wp.survival1", "wp.discounting1", "w.figure2c"),
    *("w.baseline.reaction-rises", "w.baseline.effort-follows"),
    *("wp.feedback-is-myopic", "wp.fleet1-fishes", "wp.nash-golden-rule2"),
    *("wp.fleet2-golden-rule.i", "wp.fleet2-golden-rule.iii"),
    *(f"wp.appendix.{name}" for name in ("slopes", "condition1", "condition2", "condition3")),
}


def written(name):
    model = find_model(name)
    book = new_book(model, model.scenario(), {}, Solver(120))
    for hook in model.hooks("claims"):
        hook(book)
    return book


@pytest.fixture(scope="module")
def checked():
    book = written("age_structured")
    return book, [claim.judged() for claim in book.entries.values()]


def identities(checked):
    book, found = checked
    claims = [book.entries[v.id] for v in found if v.verdict != "refuted"]
    return [c for c in claims if c.relations and all(isinstance(r, sp.Eq) for r in c.relations)]


def test_the_errors_are_found(checked):
    assert {v.id for v in checked[1] if v.verdict == "refuted"} == REFUTED
    assert [v.id for v in checked[1] if v.verdict == "undecided"] == ["wp.fleet2-deters"]


def test_table_1_is_corrected(checked):
    corrected = {v.id: v.corrected for v in checked[1]}
    recomputed = {"cooperative": (163.775, 257.059), "myopic": (285.640, 1.210)}
    for regime, profits in (recomputed | {"stackelberg": (293.836, 7.688)}).items():
        found = [float(corrected[f"j.table1.{regime}.profit{i}"]) for i in (1, 2)]
        assert found == pytest.approx(profits, abs=5e-4)


def test_every_true_identity_and_corrected_equation_is_proved(checked):
    book, found = checked
    verdicts = {v.id: v.verdict for v in found}
    assert len(identities(checked)) > 70
    assert {verdicts[claim.id] for claim in identities(checked)} == {"proved"}
    wrong = [
        v for v in found if v.corrected and " = " in v.corrected and book.entries[v.id].relations
    ]
    assert len(wrong) == 10 and all(v.corrected.endswith("(proved)") for v in wrong)


def test_signs_that_are_ambiguous_get_no_correction(checked):
    found = {v.id: v for v in checked[1]}
    for id in ("wp.survival2", "wp.discounting2"):
        assert (found[id].corrected, found[f"{id}.example"].verdict) == (None, "holds")


def test_the_papers_transitions_and_payoffs_are_no_results(checked):
    declared = {"j.eq5", "j.eq4-prime", "j.eq6-prime", "wp.profit", "wp.appendix.system"}
    declared |= {"j.spawning.ii", "j.spawning.iii", "wp.monopoly-spawning"}
    restating = {v.id for v in checked[1] if v.restates}
    assert declared <= restating and not {"j.eq7", "j.myopic-stock.i"} & restating


def test_the_errata_agree_with_the_verdicts(checked):
    assert_the_errata_agree("age_structured", checked[1])


def test_the_errata_agree_on_bycatch():
    entries = written("age_bycatch").entries
    del entries["w.6.1.continuum-without-costs"]  # slow, and tested with the numerical studies
    found = [claim.judged() for claim in entries.values()]
    assert_the_errata_agree("age_bycatch", found, unjudged=1)
    assert all(v.corrected.endswith("(proved)") for v in found if v.kind and v.id != "w.6.1.line")


@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_errata_have_one_row_for_each_fault(kind):
    assert len(rows(kind)) == sum(counts[1 + KINDS.index(kind)] for counts in COUNTS.values())


def mutants(expression, symbols):
    """With one sign changed, one factor dropped, or one index swapped."""
    for node in sp.preorder_traversal(expression):
        if node.is_Add:
            yield from (expression.xreplace({node: node - 2 * term}) for term in node.args[-2:])
        elif node.is_Mul:
            yield from (expression.xreplace({node: node / factor}) for factor in node.args[:1])
    for symbol in sorted(expression.free_symbols, key=str):
        twin = symbol.name[:-1] + {"1": "2", "2": "1"}.get(symbol.name[-1], "?")
        if twin in symbols:
            yield expression.xreplace({symbol: symbols[twin]})
    yield -expression


def test_every_mutant_that_differs_is_refuted(checked):
    """A mutant may escape only if SymPy's own arithmetic finds it true too."""
    refuted = 0
    for claim in identities(checked):
        domain = claim.case.domain
        proofs, symbols = (
            Proofs(domain),
            {n: claim.case.game[n] for n in claim.case.game.quantities},
        )
        left, right = claim.relations[-1].args
        changed = [(left, m) for m in mutants(right, symbols)] if right else []
        changed += [(m, right) for m in mutants(left, symbols)]
        for sides in changed[:: max(1, len(changed) // 8)]:
            if any(side.has(sp.zoo, sp.nan) for side in sides):
                continue
            verdict = judge._formula(proofs, [sp.Eq(*sides, evaluate=False)]).verdict
            refuted += verdict == "refuted"
            if verdict != "refuted":
                point = [*islice(domain.points(), 3)][-1]
                values = point.values((sides[0] - sides[1]).free_symbols | sides[0].free_symbols)[0]
                first, second = (float(side.xreplace(values)) for side in sides)
                assert math.isclose(first, second, rel_tol=1e-8, abs_tol=1e-8), (claim.id, sides)
    assert refuted > 400


@pytest.mark.parametrize(
    ("regime", "settings", "binding", "expected"),
    [
        ("myopic", {}, (), {"X1": 488.8194, "X2": 350, "E1": 35.8666, "E2": 4.8790}),
        ("myopic", {"c2": 30}, ("E2 >= 0",), None),
        ("myopic", {"c1": 50}, ("E1 >= 0",), None),
        ("myopic", {"c1": 1000, "c2": 1000}, ("E1 >= 0", "E2 >= 0"), {"X1": 723.53, "X2": 1688.24}),
        ("stackelberg:fleet1", {"c2": 15}, ("E2 >= 0",), {"X1": 546.59, "X2": 500, "E1": 31.2127}),
    ],
)
def test_closed_forms_are_in_force_where_the_solver_says(regime, settings, binding, expected):
    state = fishwars.steady("age_structured", regime=regime, set=settings)[0]
    forms = fishwars.derive(
        "age_structured", regime=regime, set=settings, time_limit=5
    ).closed_forms
    (form,) = [form for form in forms if form["in_force"]]
    assert tuple(form["binding"]) == binding
    for name in ("X1", "X2", "E1", "E2"):
        value = form["values"][name]
        assert value == pytest.approx(state.values[name], rel=1e-9)
        assert value == pytest.approx((expected or {}).get(name, value), rel=2e-5)


@pytest.mark.parametrize("regime", ["cooperative", "nash", "stackelberg:fleet1"])
def test_rules_give_the_solvers_escapement_and_shadow_prices(regime):
    state = fishwars.steady("age_structured", regime=regime)[0]
    section = fishwars.derive("age_structured", regime=regime, time_limit=1e-9).sections[-1]
    values = {e.label: e.value for e in section.equations}
    assert values["Escapement rule 1"] == pytest.approx(state.values["X1"] - state.values["H1"])
    for owner, prices in state.shadow_prices.items():
        for name, price in prices.items():
            assert values[f"Shadow price lambda[{owner}: {name}]"] == pytest.approx(price)
