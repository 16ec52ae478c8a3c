"""The results are set out for programs, as the records of the JSON. Formulas are text."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import sympy as sp

from fishwars.analyses.derive.cases import Case
from fishwars.analyses.derive.confirmed_forms import Confirmed
from fishwars.analyses.derive.findings import Findings
from fishwars.analyses.derive.inquiry import Inquiry
from fishwars.analyses.derive.policy_form import PolicyForm
from fishwars.analyses.derive.printing import text, variables_of
from fishwars.analyses.derive.samples import equal, evaluated, one_of
from fishwars.analyses.derive.stability import Stability
from fishwars.io.results import Row


def records_of(found: Findings, inquiry: Inquiry) -> dict[str, Any]:
    """By the names of the fields of `Derivation`."""
    return {
        "rules": tuple(_rules(found, inquiry)),
        "closed_forms": tuple(closed_form(f, inquiry) for f in found.forms if not f.left),
        "reduced": tuple(_reduced(form) for form in found.forms if form.left),
        "policies": tuple(_policies(found.policy)) if found.policy else (),
        "stability": (_stability(found.stability),) if found.stability else (),
        "comparative_statics": tuple(map(asdict, found.effects)),
    }


def closed_form(form: Confirmed, inquiry: Inquiry) -> Row:
    solver = inquiry.state.values if inquiry.state and form.in_force else {}
    formulas = form.formulas if form.values else {}
    return {
        "case": form.label,
        "in_force": form.in_force,
        "provided": [*map(text, form.explicit_provided)],
        "provided_is_complete": form.is_complete,
        "second_order": [*map(text, form.explicit_second_order)],
        "is_maximum": not (form.in_force and inquiry.is_no_maximum),
        "formulas": _texts(form.formulas),
        "values": {name: float(evaluated(e, form.values)[0]) for name, e in formulas.items()},
        "solver": {name: solver[name] for name in formulas if name in solver},
        "free": [symbol.name for symbol in form.open],
        "binding": [*form.case.binding],
        "compared": form.compared,
        "searched": len(form.found),
        "found": sum(form.found),
    }


def _rules(found: Findings, inquiry: Inquiry) -> Iterator[Row]:
    listed = [
        (
            e.rule.label,
            e.rule.left,
            e.rule.right,
            e.case,
            bool(e.compared) or not inquiry.scenario.has_noise,
        )
        for e in found.rules
        if e.rule.kind != "price" and not inquiry.is_feedback  # those hold the rivals' slopes
    ]
    if (policy := found.policy) and not policy.left:
        listed += [
            (f"Policy for {c}{play.where}", c, policy.explicit(play.controls[c]), Case(), True)
            for play in policy.plays
            for c in policy.distinct
        ]
    variables = variables_of(inquiry.scenario.game)
    for label, left, right, case, is_met in listed:
        yield {
            "label": label if case == inquiry.case else f"{label}, with no bound binding",
            "equation": text(equal(left, right), variables=variables),
            "case": str(case),
            "in_force": case == inquiry.case and is_met,
        }


def _reduced(form: Confirmed) -> Row:
    return {
        "case": form.label,
        "in_force": form.in_force,
        "unknowns": [symbol.name for symbol in form.open],
        "equations": [*map(text, form.left)],
        "steps": _texts(form.steps),
    }


def _policies(policy: PolicyForm) -> Iterator[Row]:
    """With regimes the values keep their named coefficients, without which they fill pages."""
    numbers, kept = one_of(policy.points), policy.coefficients if policy.plays[0].regime else {}
    for regime, controls, values in policy.plays:
        yield {
            "kind": policy.kind,
            **({"where": _texts(regime)} if regime else {}),
            "controls": _texts({control: policy.explicit(e) for control, e in controls.items()}),
            "values": _texts({n: v if kept else policy.explicit(v) for n, v in values.items()}),
            "coefficients": {symbol.name: numbers[symbol] for symbol in (*policy.open, *kept)},
            "equations": [f"{text(policy.explicit(zero))} = 0" for zero in policy.left]
            + [text(equal(*definition)) for definition in kept.items()],
        }


def _stability(stable: Stability) -> Row:
    return {
        "polynomial": text(stable.polynomial),
        "coefficients": _texts(stable.definitions),
        "conditions": [*map(text, stable.tests)],
        "met": stable.is_met if stable.tests else None,
    }


def _texts(formulas: Mapping[sp.Symbol, sp.Expr] | Mapping[str, sp.Expr]) -> dict[str, str]:
    return {str(name): text(formula) for name, formula in formulas.items()}
