"""SymPy expressions are translated to spreadsheet formulas."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp

from fishwars.io.excel.live.terms import (
    ERROR,
    Term,
    UnprintableError,
    call,
    equal,
    every,
    literal,
    negated,
    or_else,
    some,
    when,
)
from fishwars.model.series import ByPeriod
from fishwars.symbolic.calculus import symbols_in

Cells = Mapping[sp.Symbol, Term]

_FUNCTIONS: dict[Any, tuple[str, Callable[..., float]]] = {
    sp.exp: ("EXP", math.exp),
    sp.log: ("LN", math.log),
    sp.Abs: ("ABS", abs),
    sp.Max: ("MAX", max),
    sp.Min: ("MIN", min),
    sp.sign: ("SIGN", lambda x: (x > 0) - (x < 0)),
    sp.floor: ("INT", math.floor),
    sp.erf: ("ERF", math.erf),
}
_FUNCTIONS |= {
    getattr(sp, name): (name.upper(), getattr(math, name))
    for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
}
_RELATIONS = {
    "==": ("=", operator.eq),
    "!=": ("<>", operator.ne),
    "<": ("<", operator.lt),
    "<=": ("<=", operator.le),
    ">": (">", operator.gt),
    ">=": (">=", operator.ge),
}


def printed(expression: sp.Basic, cells: Cells) -> Term:
    """`expression` with `cells` in place of its symbols."""
    return _term(expression, cells).checked()


class Pattern:
    """An expression that is printed many times, with other cells but often the same values."""

    def __init__(self, expression: sp.Basic) -> None:
        self._expression, self._symbols = expression, tuple(symbols_in(expression))
        self._known: dict[tuple[Any, ...], Term] = {}

    def __call__(self, cells: Cells) -> Term:
        if missing := [symbol for symbol in self._symbols if symbol not in cells]:
            raise UnprintableError(f"{missing[0]} has no value")
        terms = [cells[symbol] for symbol in self._symbols]
        values = tuple(term.value for term in terms)
        if values not in self._known:
            blanks = (Term(f"{{{n}}}", value) for n, value in enumerate(values))
            self._known[values] = _term(
                self._expression, dict(zip(self._symbols, blanks, strict=True))
            )
        known = self._known[values]
        text = known.text.format(*(term.operand for term in terms))
        return Term(text, known.value, known.is_atom)


def is_met(relation: sp.Rel, cells: Cells, rounding: float) -> Term:
    """Whether it holds to within that share of its terms' sizes. False where it is undefined."""
    is_equation = isinstance(relation, sp.Eq)
    slack = relation.lhs - relation.rhs if is_equation else relation.gts - relation.lts
    # ABS also turns text into an error, whereas text on its own would compare as large.
    sizes = (sp.Abs(part, evaluate=False) for part in sp.Add.make_args(slack))
    doubt = sp.Mul(sp.Float(rounding), sp.Add(*sizes, evaluate=False), evaluate=False)
    if is_equation:
        test = sp.Le(sp.Abs(slack, evaluate=False), doubt, evaluate=False)
    elif isinstance(relation, sp.Gt | sp.Lt):
        test = sp.Gt(slack, doubt, evaluate=False)
    else:
        test = sp.Ge(sp.Add(slack, doubt, evaluate=False), 0, evaluate=False)
    return or_else(printed(test, cells), False)


def _term(node: sp.Basic, cells: Cells) -> Term:
    if node.is_Symbol:
        if node not in cells:
            raise UnprintableError(f"{node} has no value")
        return cells[node]
    if node in (sp.true, sp.false):
        return literal(bool(node))
    if node.is_Atom:
        if not node.is_real:
            raise UnprintableError(f"{node} is no real number")
        if node.is_Rational and not node.is_Integer:
            return Term(f"{node.p}/{node.q}", float(node), False)
        return literal(float(node))
    if node.is_Add:
        return _sum(node.args, cells)
    if node.is_Mul or (node.is_Pow and _is_divisor(node)):
        is_negative, size = _product(node, cells)
        return _minus(size) if is_negative else size
    if isinstance(node, sp.Piecewise):
        result = Term("NA()", ERROR)
        for piece, test in reversed(node.args):
            value = _term(piece, cells)
            result = value if test == sp.true else when(_term(test, cells), value, result)
        return result
    if isinstance(node, ByPeriod):
        return _in_period(node, cells)
    if isinstance(node, sp.Heaviside):
        return _term(node.rewrite(sp.Piecewise), cells)
    return _applied(node, [_term(argument, cells) for argument in node.args])


def _applied(node: sp.Basic, parts: list[Term]) -> Term:
    if node.is_Pow:
        if node.exp == sp.S.Half:
            return call("SQRT", parts[:1], _value(math.sqrt, parts[:1]))
        power = Term("^".join(part.operand for part in parts), _value(math.pow, parts), False)
        return power if node.exp.is_number else when(equal(parts[1], 0), 1, power)  # 0^0
    if node.is_Relational:
        sign, compare = _RELATIONS[node.rel_op]
        value = _value(compare, parts)
        return Term(
            sign.join(p.text for p in parts), bool(value) if value == value else ERROR, False
        )
    if isinstance(node, sp.And | sp.Or):
        return every(parts) if isinstance(node, sp.And) else some(parts)
    if isinstance(node, sp.Not):
        return negated(parts[0])
    if node.func not in _FUNCTIONS:
        raise UnprintableError(f"spreadsheets have no function {node.func}")
    name, function = _FUNCTIONS[node.func]
    return call(name, parts, _value(function, parts))


def series_key(name: str) -> sp.Symbol:
    """The key, among cells, of the range that holds a series. Its value is a tuple."""
    return sp.Symbol(f"{name}[]")


def _in_period(series: ByPeriod, cells: Cells) -> Term:
    if (values := cells.get(series_key(series.label))) is None:
        raise UnprintableError(f"the series {series.label} has no cells")
    period, last = _term(series.args[0], cells), len(values.value) - 1
    value = _value(lambda t: values.value[min(max(math.floor(t), 0), last)], [period])
    return Term(f"INDEX({values.text},MIN(MAX(INT({period.text}),0),{last})+1)", value)


def _sum(addends: Sequence[sp.Basic], cells: Cells) -> Term:
    parts = sorted((_product(addend, cells) for addend in addends), key=lambda part: part[0])
    (is_negative, first), *others = parts
    text = _minus(first).text if is_negative else first.text
    for is_negative, size in others:
        text += f"-{size.text}" if is_negative else f"+{size.text}"
    signs = [-1 if is_negative else 1 for is_negative, _ in parts]

    def total(*sizes: float) -> float:
        return sum(map(operator.mul, signs, sizes))

    return Term(text, _value(total, [size for _, size in parts]), False)


def _product(node: sp.Basic, cells: Cells) -> tuple[bool, Term]:
    """Whether a minus sign leads, and the rest, which can follow a plus or minus sign."""
    is_negative, above, below = False, [], []
    for factor in sp.Mul.make_args(node):
        if factor.is_Number and factor.is_finite:
            is_negative ^= bool(factor < 0)
            top, bottom = abs(factor).as_numer_denom()
            above += [top] * (top != 1)
            below += [bottom] * (bottom != 1)
        elif factor.is_Pow and _is_divisor(factor):
            power = -factor.exp
            below.append(factor.base if power == 1 else sp.Pow(factor.base, power, evaluate=False))
        else:
            above.append(factor)
    tops = [_factor(factor, cells) for factor in above or [sp.S.One]]
    bottoms = [_factor(factor, cells) for factor in below]
    text = "/".join(["*".join(top.text for top in tops), *(bottom.text for bottom in bottoms)])

    def quotient(*values: float) -> float:
        return math.prod(values[: len(tops)]) / math.prod(values[len(tops) :])

    is_atom = len(tops) == 1 and not bottoms and tops[0].is_atom
    return is_negative, Term(text, _value(quotient, tops + bottoms), is_atom)


def _factor(node: sp.Basic, cells: Cells) -> Term:
    term = _term(node, cells)
    return term if node.is_Pow and not _is_divisor(node) else Term(term.operand, term.value)


def _is_divisor(power: sp.Pow) -> bool:
    return bool(power.exp.is_Number and power.exp < 0)


def _minus(size: Term) -> Term:
    # A spreadsheet reads -x^2 as (-x)^2.
    text = f"-({size.text})" if "^" in size.text else f"-{size.text}"
    return Term(text, _value(operator.neg, [size]), False)


def _value(function: Callable[..., Any], parts: Sequence[Term]) -> float:
    if not all(part.is_number for part in parts):
        return ERROR
    try:
        value = float(function(*(part.value for part in parts)))
    except (ArithmeticError, ValueError):
        return ERROR
    return value + 0.0 if math.isfinite(value) else ERROR
