"""Formula text, plain or typeset, is parsed to SymPy and is never executed.

statement = either [("=>"|"<=>") either]     either = both {"or" both}
both      = group {("and"|",") group}        group  = "(" statement ")" | chain
chain     = sum relation sum {relation sum}

`formula_parser` reads the sums. A statement comes out in conjunctive normal form.
"""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import product
from typing import NamedTuple

import sympy as sp

from fishwars.model.formula_names import Names
from fishwars.model.formula_parser import BRACKETS, Arithmetic, Function
from fishwars.model.formula_tokens import Token, fault

_MOST_CLAUSES = 64  # each `or` can double their number
_RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}
_OPPOSITES = {"==": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}

Clause = tuple[sp.Rel, ...]  # one of them at least is true


class Reading(NamedTuple):
    clauses: list[Clause]  # all of them are true
    text: str  # as it was read, in the plainest spelling
    needs: tuple[sp.Rel, ...] = ()  # what must be true for the text to have real values


def parse_formula(text: str, names: Names) -> sp.Expr:
    """Read a formula without executing it.

    Args:
        text: The formula, such as `r*X*(1 - X/K)`.
        names: The expression for each name, as a mapping or a function.

    Returns:
        The SymPy expression, with decimals as exact fractions.

    Raises:
        InputError: The text is malformed. A caret stands under the fault.
    """
    parser = Arithmetic(text, names, {})
    term = parser.sum()
    parser.finish()
    return term.value


def parse_statement(
    text: str, names: Names, functions: Mapping[str, Function] | None = None
) -> tuple[sp.Basic, ...]:
    """Read equations and inequalities without executing them.

    Args:
        text: The statement, such as `0 < x <= 1 and y = 2*x`.
        names: The expression for each name, as a mapping or a function.
        functions: Further functions by name, each with its fewest and most arguments.

    Returns:
        What must all be true, unevaluated: relations, and for `or` and `=>` implications between
        them. `A or B` is given as: if not A, then B.

    Raises:
        InputError: The text is malformed. A caret stands under the fault.
    """
    return tuple(map(_implication, read_statement(text, names, functions or {}).clauses))


def read_statement(text: str, names: Names, functions: Mapping[str, Function]) -> Reading:
    parser = _Logic(text, names, functions)
    reading = parser.statement()
    parser.finish()
    return reading._replace(needs=tuple(dict.fromkeys(parser.needs)))


def opposite(relation: sp.Rel) -> sp.Rel:
    return _RELATIONS[_OPPOSITES[relation.rel_op]](*relation.args, evaluate=False)


def _implication(clause: Clause) -> sp.Basic:
    return reduce(
        lambda then, other: sp.Implies(opposite(other), then, evaluate=False), reversed(clause)
    )


class _Logic(Arithmetic):
    def statement(self) -> Reading:
        left = self._either()
        if not (sign := self.take("=>", "<=>")):
            return left
        right = self._either()
        clauses = self._implied(sign, left, right)
        if sign.text == "<=>":
            clauses += self._implied(sign, right, left)
        return Reading(clauses, f"{left.text} {sign.text} {right.text}")

    def _implied(self, sign: Token, given: Reading, then: Reading) -> list[Clause]:
        denials = [[(opposite(relation),) for relation in clause] for clause in given.clauses]
        return self._any(sign, [*denials, then.clauses])

    def _either(self) -> Reading:
        token, parts = self.next, [self._both()]
        while self.take("or"):
            parts.append(self._both())
        if len(parts) == 1:
            return parts[0]
        texts = (f"({part.text})" if " and " in part.text else part.text for part in parts)
        return Reading(self._any(token, [part.clauses for part in parts]), " or ".join(texts))

    def _any(self, token: Token, parts: list[list[Clause]]) -> list[Clause]:
        if max(math.prod(map(len, parts)), sum(len(part[0]) for part in parts)) > _MOST_CLAUSES:
            raise fault(self.text, token.at, "This has too many alternatives: split it up.")
        return [sum(choice, ()) for choice in product(*parts)]

    def _both(self) -> Reading:
        parts = [self._group()]
        while self.take("and", ","):
            parts.append(self._group())
        clauses = [clause for part in parts for clause in part.clauses]
        return Reading(clauses, " and ".join(part.text for part in parts))

    def _group(self) -> Reading:
        if not (self._holds_a_relation() and (opening := self.take(*BRACKETS))):
            return self._chain()
        with self.nested():
            inner = self.statement()
        self.close(opening)
        needs_brackets = " or " in inner.text or "=> " in inner.text
        return Reading(inner.clauses, f"({inner.text})" if needs_brackets else inner.text)

    def _holds_a_relation(self) -> bool:
        """Whether a bracket opens here that encloses a statement, and not a sum."""
        depth = 0
        for token in self.tokens[self.position :]:
            depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
            if depth <= 0 or token.text in _RELATIONS:
                break
        return depth > 0 and token.text in _RELATIONS

    def _chain(self) -> Reading:
        left = self.sum()
        clauses: list[Clause] = []
        text = left.text
        while sign := self.take(*_RELATIONS):
            right = self.sum()
            clauses.append((self.made(sign, _relation, sign.text, left.value, right.value),))
            left, text = right, f"{text} {sign.text} {right.text}"
        if not clauses:
            raise self.unexpected("a relation (=, !=, <, <=, > or >=)")
        return Reading(clauses, text)


def _relation(sign: str, left: sp.Expr, right: sp.Expr) -> sp.Rel:
    return _RELATIONS[sign](left, right, evaluate=False)
