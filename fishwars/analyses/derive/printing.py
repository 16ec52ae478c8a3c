"""Formulas are printed as text, with terms and factors in the order that an author gives them."""

from collections.abc import Collection, Mapping, Sequence

import sympy as sp
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from fishwars.analyses.derive.notation import has_square_root, rate_parts
from fishwars.model.game import Game

_LARGEST_JOINED = 10**6  # a denominator; a longer fraction reads no better than the roots
_DECIMALS = 10_000  # an exponent with up to four decimals is printed as a decimal


class _Variable(sp.Symbol):
    """A symbol that SymPy's printers put after the other symbols of a product."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 2, 1, cls.__name__


class InReadingOrder(Printer):
    """Orders a printer's terms and factors, and gives it the exponents that were typed."""

    variables: Collection[str] = ()  # they follow their coefficients, as in r*X

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """As in 1 + r, and in p - c: a leading 1, no leading minus, and a square root last."""
        terms = super()._as_ordered_terms(expr, order)
        terms = sorted(terms, key=lambda term: (term != 1, has_square_root(term)))
        first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        return [first, *(term for term in terms if term is not first)]

    def _print_Mul(self, expr: sp.Mul) -> str:
        def placed(factor: sp.Expr) -> sp.Expr:
            base, power = factor.as_base_exp()
            is_variable = base.is_Symbol and base.name.rstrip("'") in self.variables
            return _Variable(base.name) ** power if is_variable else factor

        if not expr.is_Mul:  # the LaTeX printer sends a reciprocal here too
            return super()._print_Mul(expr)
        return super()._print_Mul(sp.Mul(*map(placed, _without_radicals(expr)), evaluate=False))

    def _print_Pow(self, expr: sp.Pow, **options: bool) -> str:
        if expr.exp.is_Rational and expr.exp.q > 4 and _DECIMALS % expr.exp.q == 0:
            expr = sp.Pow(expr.base, sp.Float(expr.exp), evaluate=False)
        return super()._print_Pow(expr, **options)


def _without_radicals(product: sp.Mul) -> Sequence[sp.Expr]:
    """Its factors. SymPy splits (2*x/3)**(5/7) into roots of numbers, and this joins them again."""
    numbers, others = sp.sift(product.args, lambda factor: bool(factor.is_number), binary=True)
    if any(number.is_Pow and number.exp.is_Rational and number.exp.q > 2 for number in numbers):
        size = sp.Mul(*numbers)
        for power in (f for f in others if f.is_Pow and f.exp.is_Rational and f.exp.q > 2):
            inside = abs(size).evalf(30) ** (1 / power.exp)
            simple = sp.Rational(inside).limit_denominator(_LARGEST_JOINED)
            if abs(simple / inside - 1) < 1e-25:
                base = sp.Mul(simple, *sp.Mul.make_args(power.base), evaluate=False)
                joined = sp.Pow(base, power.exp, evaluate=False)
                sign = [sp.S.NegativeOne] if size < 0 else []
                return [*sign, joined, *(factor for factor in others if factor is not power)]
    return product.args


class _Text(InReadingOrder, StrPrinter):
    def __init__(self, names: Mapping[str, str], variables: Collection[str]) -> None:
        super().__init__({"full_prec": False})
        self.names, self.variables = names, variables

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        name = rate_parts(expr)[0] if rate_parts(expr) else expr.name.rstrip("'")
        return expr.name.replace(name, self.names.get(name, name), 1)

    def parenthesize(self, item: sp.Expr, level: int, strict: bool = False) -> str:
        if rate_parts(item):
            return f"({self._print(item)})"
        return super().parenthesize(item, level, strict)

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"  # E is often an effort

    def _print_Abs(self, expr: sp.Abs) -> str:
        return f"abs({self._print(expr.args[0])})"

    def _print_Relational(self, expr: sp.Rel) -> str:
        sign = "=" if isinstance(expr, sp.Eq) else expr.rel_op
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"


def text(
    expression: sp.Basic, names: Mapping[str, str] | None = None, variables: Collection[str] = ()
) -> str:
    """Formula text, with these short `names` for some symbols, and `variables` after parameters."""
    return _Text(names or {}, variables).doprint(expression)


def variables_of(game: Game) -> set[str]:
    return game.quantities.keys() - game.parameters.keys()
