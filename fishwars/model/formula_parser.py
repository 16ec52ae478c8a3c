"""Arithmetic is read by the small grammar below, into SymPy and into plain text.

sum    = product {("+"|"-") product}     product = signed {["*"|"/"] signed}
signed = ("+"|"-") signed | power        power   = atom ["^" signed]
atom   = number | name | function (arguments | signed) | "(" sum ")" | "|" sum "|"
       | "frac" atom atom | "root" ["[" sum "]"] atom | derivative

Square brackets and braces serve as round ones do.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import sympy as sp

from fishwars.model.errors import InputError
from fishwars.model.formula_limits import (
    MOST_CHARACTERS,
    MOST_NESTING,
    checked,
    exponent_of,
    literal,
)
from fishwars.model.formula_names import Lexicon, Names
from fishwars.model.formula_tokens import Scanner, Token, fault, two_readings

Function = tuple[Callable[..., sp.Expr], int, float]  # with its fewest and most arguments

BRACKETS = {"(": ")", "[": "]", "{": "}"}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_CONSTANTS = {"e": (sp.E, "exp(1)"), "pi": (sp.pi, "pi")}
_FUNCTIONS: dict[str, Function] = {
    "exp": (lambda x: sp.exp(exponent_of(sp.E, x)), 1, 1),
    "log": (sp.log, 1, 1),
    "ln": (sp.log, 1, 1),
    "sqrt": (sp.sqrt, 1, 1),
    **{name: (getattr(sp, name), 1, 1) for name in ("sin", "cos", "asin", "acos")},
    "abs": (sp.Abs, 1, 1),
    "min": (sp.Min, 2, 20),
    "max": (sp.Max, 2, 20),
    "LambertW": (lambda *given: _lambert(*given), 1, 2),
}
_DEFINED_FOR = {"log": sp.Gt, "ln": sp.Gt, "sqrt": sp.Ge}


class Term(NamedTuple):
    value: sp.Expr
    text: str  # as it was read, in the plainest spelling
    rank: int = _ATOM  # how tightly that text holds together

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


class Arithmetic:
    def __init__(self, text: str, names: Names, functions: Mapping[str, Function]) -> None:
        if not isinstance(text, str):
            raise InputError(f"A formula must be text, not {text!r}.")
        if len(text) > MOST_CHARACTERS:
            raise InputError(
                f"The formula has {len(text)} characters; the most is {MOST_CHARACTERS}."
            )
        self.text, self.lexicon, self.functions = text, Lexicon(names), {**_FUNCTIONS, **functions}
        self._scanner = Scanner(text, self.lexicon, self.functions)
        self.tokens = self._scanner.tokens
        self.needs: list[sp.Rel] = []  # for a real value; SymPy forgets them as terms cancel
        self.position = self._depth = 0
        self._is_in_bars = False

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> Token | None:
        if self.next.kind != "sign" or self.next.text not in signs:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self.unexpected("the end of the formula")
        if self._scanner.doubts and not self._scanner.is_plain:
            raise self._scanner.doubts[0]

    def sum(self) -> Term:
        total = self._product()
        while sign := self.take("+", "-"):
            term = self._product()
            value = term.value if sign.text == "+" else -term.value
            text = f"{total.text} {sign.text} {term.within(_PRODUCT)}"
            total = Term(self.made(sign, sp.Add, total.value, value), text, _SUM)
        return total

    def _product(self) -> Term:
        product = self._signed()
        quotient: tuple[Term, Term] | None = None  # if the last step was a division
        while (sign := self.take("*", "/")) or self._factor_follows():
            token, factor = sign or self.next, self._signed()
            self._scanner.is_plain &= bool(sign)
            if quotient and not sign:
                first, second = (part.within(_POWER) for part in (quotient[1], factor))
                top = quotient[0].within(_PRODUCT)
                readings = f"{top}/({first}*{second})", f"({top}/{first})*{second}"
                raise two_readings(self.text, token.at, *readings)
            quotient = (product, factor) if sign and sign.text == "/" else None
            product = (self._over if quotient else self._times)(token, product, factor)
        return product

    def _factor_follows(self) -> bool:
        """A number does not count: `x 2` is more likely a slip than a product."""
        kind, text = self.next[:2]
        opens = text in (*BRACKETS, "frac", "root", "partial") or (
            text == "|" and not self._is_in_bars
        )
        return kind in ("name", "function") or (kind == "sign" and opens)

    def _times(self, token: Token, left: Term, right: Term) -> Term:
        text = f"{left.within(_PRODUCT)}*{right.within(_POWER)}"
        return Term(self.made(token, sp.Mul, left.value, right.value), text, _PRODUCT)

    def _over(self, token: Token, top: Term, bottom: Term) -> Term:
        if bottom.value == 0:
            raise fault(self.text, token.at, "This divides by zero.")
        self.needs.append(sp.Ne(bottom.value, 0, evaluate=False))
        text = f"{top.within(_PRODUCT)}/{bottom.within(_POWER)}"
        return Term(self.made(token, sp.Mul, top.value, 1 / bottom.value), text, _PRODUCT)

    def _signed(self) -> Term:
        with self.nested():
            if sign := self.take("+", "-"):
                term = self._signed()
                negative = Term(-term.value, f"-{term.within(_POWER)}", _PRODUCT)
                return term if sign.text == "+" else negative
            base = self._atom()
            if not (sign := self.take("^")):
                return base
            first, exponent = self.next, self._signed()
            is_open = first.kind == "name" or (first.kind == "number" and base.value == sp.E)
            if self._factor_follows() and (first.text == "-" or (is_open and self.next.is_glued)):
                at, head, rest = self.next.at, base.within(_ATOM), self._signed().within(_POWER)
                inside = f"{head}^({exponent.within(_PRODUCT)}*{rest})"
                raise two_readings(self.text, at, inside, f"({head}^{exponent.text})*{rest}")
            return self._raised(sign, base, exponent)

    def _raised(self, token: Token, base: Term, exponent: Term) -> Term:
        value = self.made(token, lambda b, e: b ** exponent_of(b, e), base.value, exponent.value)
        if not (exponent.value.is_Integer and exponent.value >= 0):
            sign = sp.Ne if exponent.value.is_Integer else sp.Ge
            self.needs.append(sign(base.value, 0, evaluate=False))
        if base.text == "exp(1)":
            return Term(value, f"exp({exponent.text})")
        return Term(value, f"{base.within(_ATOM)}^{exponent.within(_ATOM)}", _POWER)

    def _atom(self) -> Term:
        token = self.next
        if self.take(*BRACKETS, "|"):
            (inner,) = self._enclosed(token, several=False)
            return self._applied(token, "abs", [inner]) if token.text == "|" else inner
        if self.take("frac"):
            if [each.text for each in self.tokens[self.position :][:2]] == ["{", "partial"]:
                self.position += 2
                return self._derivative(token, is_stacked=True)
            with self.nested():
                return self._over(token, self._atom(), self._atom())
        if self.take("root"):
            with self.nested():
                degree = self._atom() if self.next.text == "[" else None
                if degree is None:
                    return self._applied(token, "sqrt", [self._atom()])
                exponent = self._over(token, Term(sp.S.One, "1"), degree)
                return self._raised(token, self._atom(), exponent)
        if self.take("partial"):
            return self._derivative(token, is_stacked=False)
        if token.kind not in ("number", "name", "function"):
            raise self.unexpected("a number, a name or '('")
        self.position += 1
        if token.kind == "number":
            return Term(self.made(token, literal, token.text), token.text)
        return self._name(token) if token.kind == "name" else self._call(token)

    def _name(self, token: Token) -> Term:
        name, ahead = token.text, self.tokens[self.position :][:5]
        is_a_slip = name == "e" and self.next.text != "^" and self.lexicon.knows("E")
        if name in _CONSTANTS and not self.lexicon.knows(name) and not is_a_slip:
            self._scanner.is_plain &= name == "pi"
            return Term(*_CONSTANTS[name])
        texts = [each.text for each in ahead]
        length = 3 if texts[2:3] == [")"] else 5 if texts[4:] == [")"] else 0
        if length and texts[:2] == ["(", "t"] and self._is_dated(name, texts[2 : length - 1]):
            name += f"[{''.join(texts[1 : length - 1])}]"
            self.position += length
        elif (
            length == 3
            and texts[3:4] != ["^"]
            and texts[0] == "("
            and ahead[1].kind == "name"
            and self.lexicon.knows(name)
        ):
            readings = f"{name}*{texts[1]}", f"just {name}, as a function of {texts[1]}"
            raise two_readings(self.text, token.at, *readings)
        try:
            return Term(self.lexicon.value(name), name)
        except InputError as error:
            raise fault(self.text, token.at, str(error)) from None

    def _is_dated(self, name: str, shift: list[str]) -> bool:
        """Whether `name(t + 1)` is a period's value, and no product."""
        is_time = not self.lexicon.knows("t") or self.lexicon.knows("t'")
        return is_time and self.lexicon.knows(f"{name}[t{''.join(shift)}]")

    def _call(self, name: Token) -> Term:
        if opening := self.take(*BRACKETS):
            return self._applied(name, name.text, self._enclosed(opening, several=True))
        argument, token = self._signed(), self.next
        if (self._factor_follows() and token.kind != "function") or self.take("/"):
            rest = ("/" if token.text == "/" else "*") + self._signed().within(_POWER)
            readings = f"{name.text}({argument.text}{rest})", f"{name.text}({argument.text}){rest}"
            raise two_readings(self.text, token.at, *readings)
        return self._applied(name, name.text, [argument])

    def _applied(self, token: Token, name: str, arguments: list[Term]) -> Term:
        if name not in self.functions:
            raise fault(self.text, token.at, "A derivative can stand only in a claim.")
        function, fewest, most = self.functions[name]
        if not fewest <= len(arguments) <= most:
            count = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            raise fault(self.text, token.at, f"{name} takes {count} argument{'s' * (most > 1)}.")
        value = self.made(token, function, *(argument.value for argument in arguments))
        if sign := _DEFINED_FOR.get(name):
            self.needs.append(sign(arguments[0].value, 0, evaluate=False))
        return Term(value, f"{name}({', '.join(argument.text for argument in arguments)})")

    def _derivative(self, token: Token, is_stacked: bool) -> Term:
        """What follows the first d of dX/dc, of d^2 X/dc^2, or of d/dc (...)."""
        with self.nested():
            order = self._order()
            of = None if self.next.text in ("}", "/") else self._signed()
            for sign in ("}", "{") if is_stacked else ("/",):
                self._expect(sign)
            by: list[Term] = []
            while len(by) < order:
                self._expect("partial")
                if self.next.kind != "name":
                    raise self.unexpected("a name")
                self.position += 1
                variable = self.tokens[self.position - 1]
                by += [Term(self.made(variable, self.lexicon.value, variable.text), variable.text)]
                by += by[-1:] * (self._order() - 1)
            if len(by) != order:
                raise fault(self.text, token.at, "The orders of this derivative do not agree.")
            if is_stacked:
                self._expect("}")
            return self._applied(token, "diff", [of or self._signed(), *by])

    def _order(self) -> int:
        sign = self.take("^")
        order = self._atom().value if sign else 1
        if sign and order not in (1, 2):
            raise fault(self.text, sign.at, "A derivative can be of the first or second order.")
        return int(order)

    def _enclosed(self, opening: Token, several: bool) -> list[Term]:
        outer, self._is_in_bars = self._is_in_bars, opening.text == "|"
        terms = [self.sum()]
        while several and self.take(","):
            terms.append(self.sum())
        self.close(opening)
        self._is_in_bars = outer
        return terms

    def close(self, opening: Token) -> None:
        if self.next.kind == "end":
            raise fault(self.text, opening.at, "This bracket is never closed.")
        self._expect(BRACKETS.get(opening.text, "|"))

    def _expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.unexpected(repr(sign))

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MOST_NESTING:
            message = f"The formula is nested more than {MOST_NESTING} deep."
            raise fault(self.text, self.next.at, message)
        yield
        self._depth -= 1

    def made(self, token: Token, make: Callable[..., sp.Basic], *parts: object) -> sp.Basic:
        try:
            return checked(make(*parts))
        except InputError as error:
            raise fault(self.text, token.at, str(error)) from None
        except (ValueError, TypeError, ArithmeticError):  # SymPy's refusals of what is not real
            raise fault(self.text, token.at, "This has no finite real value.") from None

    def unexpected(self, expected: str) -> InputError:
        token = self.next
        found = "the end" if token.kind == "end" else repr(token.text)
        hint = " A number that is multiplied from the left needs its '*'." * (
            token.kind == "number"
        )
        return fault(self.text, token.at, f"Expected {expected}, but found {found}.{hint}")


def _lambert(argument: sp.Expr, branch: sp.Expr = sp.S.Zero) -> sp.Expr:
    if branch not in (0, -1):
        raise InputError("The real branches of LambertW are 0 and -1.")
    return sp.LambertW(argument, branch)
