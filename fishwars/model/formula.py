"""Formula text is parsed to SymPy by the small grammar below, and is never executed.

statement = chain {"and" chain}          chain = sum relation sum {relation sum}
sum       = product {("+"|"-") product}  product = signed {("*"|"/") signed}
signed    = ("+"|"-") signed | power     power = atom [("^"|"**") signed]
atom      = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import sympy as sp

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.formula_limits import checked, exponent_of, literal

MOST_CHARACTERS = 2000  # room for any printed formula, and a bound on SymPy's work
MOST_NESTING = 30  # stays well within Python's limit on recursion
_SHOWN = 40  # characters on each side of a caret

Names = Mapping[str, sp.Expr] | Callable[[str], sp.Expr]
Function = tuple[Callable[..., sp.Expr], int, float]  # with its fewest and most arguments

_FUNCTIONS: dict[str, Function] = {
    "exp": (lambda x: sp.exp(exponent_of(sp.E, x)), 1, 1),
    "log": (sp.log, 1, 1),
    "ln": (sp.log, 1, 1),
    "sqrt": (sp.sqrt, 1, 1),
    "abs": (sp.Abs, 1, 1),
    "min": (sp.Min, 2, 20),
    "max": (sp.Max, 2, 20),
}
_RELATIONS = {
    "=": sp.Eq,
    "==": sp.Eq,
    "!=": sp.Ne,
    "<": sp.Lt,
    "<=": sp.Le,
    ">": sp.Gt,
    ">=": sp.Ge,
}
_TYPESET = {"−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "**": "^"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\[[^\[\]]*\])*)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>=−×·≤≥≠])"
)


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
    parser = _Parser(text, names, {})
    expression = parser.sum()
    parser.finish()
    return expression


def parse_statement(
    text: str, names: Names, functions: Mapping[str, Function] | None = None
) -> tuple[sp.Rel, ...]:
    """Read equations and inequalities without executing them.

    Args:
        text: The statement, such as `0 < x <= 1 and y = 2*x`.
        names: The expression for each name, as a mapping or a function.
        functions: Further functions by name, each with its fewest and most arguments.

    Returns:
        The relations, unevaluated.

    Raises:
        InputError: The text is malformed. A caret stands under the fault.
    """
    parser = _Parser(text, names, functions or {})
    relations = parser.chain()
    while parser.take("and"):
        relations += parser.chain()
    parser.finish()
    return tuple(relations)


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


class _Parser:
    def __init__(self, text: str, names: Names, functions: Mapping[str, Function]) -> None:
        if not isinstance(text, str):
            raise InputError(f"A formula must be text, not {text!r}.")
        if len(text) > MOST_CHARACTERS:
            raise InputError(
                f"The formula has {len(text)} characters; the most is {MOST_CHARACTERS}."
            )
        self.text, self.names, self.functions = text, names, {**_FUNCTIONS, **functions}
        self.tokens = self._tokens()
        self.position = self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> _Token | None:
        if self.next.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self._unexpected("the end of the formula")

    def chain(self) -> list[sp.Rel]:
        left, relations = self.sum(), []
        while sign := self.take(*_RELATIONS):
            right = self.sum()
            relations.append(self._made(sign, _relation, sign.text, left, right))
            left = right
        if not relations:
            raise self._unexpected("a relation (=, !=, <, <=, > or >=)")
        return relations

    def sum(self) -> sp.Expr:
        total = self._product()
        while sign := self.take("+", "-"):
            term = self._product()
            total = self._made(sign, sp.Add, total, term if sign.text == "+" else -term)
        return total

    def _product(self) -> sp.Expr:
        product = self._signed()
        while sign := self.take("*", "/"):
            factor = self._signed()
            if sign.text == "/" and factor == 0:
                raise self._fault(sign.at, "This divides by zero.")
            product = self._made(sign, sp.Mul, product, factor if sign.text == "*" else 1 / factor)
        return product

    def _signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise self._fault(self.next.at, f"The formula is nested more than {MOST_NESTING} deep.")
        if sign := self.take("+", "-"):
            value = self._signed() if sign.text == "+" else -self._signed()
        else:
            value = self._atom()
            if sign := self.take("^"):
                value = self._made(sign, _power, value, self._signed())
        self.depth -= 1
        return value

    def _atom(self) -> sp.Expr:
        token = self.next
        if self.take("("):
            inner = self.sum()
            self._close(token)
            return inner
        if token.kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        self.position += 1
        if token.kind == "number":
            return self._made(token, literal, token.text)
        if opening := self.take("("):
            return self._call(token, opening)
        try:
            if callable(self.names):
                return self.names(token.text)
            if token.text not in self.names:
                raise unknown_name("name", token.text, self.names)
            return sp.sympify(self.names[token.text], strict=True)
        except InputError as error:
            raise self._fault(token.at, str(error)) from None

    def _call(self, name: _Token, opening: _Token) -> sp.Expr:
        spelling = name.text if name.text in self.functions else name.text.lower()
        if spelling not in self.functions:
            error = unknown_name("function", name.text, self.functions)
            raise self._fault(name.at, f"{error} A product needs its '*'.")
        function, fewest, most = self.functions[spelling]
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self._close(opening)
        if not fewest <= len(arguments) <= most:
            count = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            plural = "s" * (most > 1)
            raise self._fault(name.at, f"{name.text} takes {count} argument{plural}.")
        return self._made(name, function, *arguments)

    def _close(self, opening: _Token) -> None:
        if self.next.kind == "end":
            raise self._fault(opening.at, "This bracket is never closed.")
        if not self.take(")"):
            raise self._unexpected("')'")

    def _made(self, token: _Token, make: Callable[..., sp.Basic], *parts: object) -> sp.Basic:
        try:
            return checked(make(*parts))
        except InputError as error:
            raise self._fault(token.at, str(error)) from None
        except (ValueError, TypeError, ArithmeticError):  # SymPy's refusals of what is not real
            raise self._fault(token.at, "This has no finite real value.") from None

    def _tokens(self) -> list[_Token]:
        tokens, at = [], 0
        while at < len(self.text):
            if self.text[at].isspace():
                at += 1
                continue
            found = _TOKEN.match(self.text, at)
            if found is None:
                raise self._fault(at, f"A formula cannot hold {self.text[at]!r} here.")
            tokens.append(_Token(str(found.lastgroup), _TYPESET.get(found[0], found[0]), at))
            at = found.end()
        return [*tokens, _Token("end", "", len(self.text))]

    def _unexpected(self, expected: str) -> InputError:
        token = self.next
        found = "the end" if token.kind == "end" else repr(token.text)
        juxtaposed = token.kind in ("number", "name") or token.text == "("
        hint = " A product needs its '*'." if juxtaposed else ""
        return self._fault(token.at, f"Expected {expected}, but found {found}.{hint}")

    def _fault(self, at: int, message: str) -> InputError:
        line = "".join(c if c.isprintable() else " " for c in self.text)
        before = ("..." if at > _SHOWN else "") + line[max(0, at - _SHOWN) : at]
        after = line[at : at + _SHOWN] + ("..." if len(line) > at + _SHOWN else "")
        return InputError(f"{message}\n  {before}{after}\n  {' ' * len(before)}^")


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    return base ** exponent_of(base, exponent)


def _relation(sign: str, left: sp.Expr, right: sp.Expr) -> sp.Rel:
    return _RELATIONS[sign](left, right, evaluate=False)
