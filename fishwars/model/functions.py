"""A general function keeps its name in the algebra, and has a given form for numbers.

A paper says "let F be concave", and picks the logistic form only for its examples. So a `Call`
prints as F(X) and differentiates to F'(X), while `given` puts the form in its place.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any

import sympy as sp

from fishwars.model.errors import InputError
from fishwars.model.formula import parse_statement
from fishwars.model.parts import Parameter

_HIGHEST_ORDER = 3  # of a derivative that text can name; prudence, u''', is the highest in use
_PROBES = (0.01, 0.3, 2, 40, 900, 1e5)  # arguments of every size, at which a stated sign is tried


class _Form(sp.Atom):
    """A function, or one of its derivatives. It is an atom, so that SymPy never rewrites it.

    `formula` takes the function's `arity` arguments, and then the parameters that it uses.
    `orders` lists the places of those by which it has been differentiated.
    """

    __slots__ = ("arity", "formula", "name", "orders")

    def __new__(cls, name: str, formula: sp.Lambda, arity: int, orders: tuple[int, ...]) -> Any:
        form = super().__new__(cls)
        form.name, form.formula, form.arity, form.orders = name, formula, arity, orders
        return form

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.name, self.formula, self.arity, self.orders

    _hashable_content = __getnewargs__

    def by(self, *places: int) -> "_Form":
        return _Form(self.name, self.formula, self.arity, tuple(sorted((*self.orders, *places))))

    @property
    def marks(self) -> tuple[int, list[str]]:
        """The number of its primes, and its subscripts."""
        names = [self.formula.variables[place].name.strip("<>") for place in self.orders]
        primes = self.orders.count(0) if self.arity == 1 else 0
        return primes, names[primes:]

    def _sympystr(self, printer: Any) -> str:
        primes, subscripts = self.marks
        return self.name + f"_{''.join(subscripts)}" * bool(subscripts) + "'" * primes


class Call(sp.Expr):
    """A general function's value. The parameters of its form are arguments that do not print."""

    is_commutative = True
    is_real = True

    @property
    def form(self) -> _Form:
        return self.args[0]

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return self.args[1 : 1 + self.form.arity]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        inputs = self.args[1:]
        slopes = (Call(self.form.by(i), *inputs) * x.diff(symbol) for i, x in enumerate(inputs))
        return sp.Add(*slopes)

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return None if self.free_symbols else given(self)._evalf(precision)

    def _sympystr(self, printer: Any) -> str:
        return f"{printer._print(self.form)}({', '.join(map(printer._print, self.arguments))})"


def given(expression: Any) -> Any:
    """`expression` with each general function in its given form."""
    if not expression.has(Call):
        return expression
    calls = expression.atoms(Call)
    return expression.xreplace({c: _formula(c.form)(*map(given, c.args[1:])) for c in calls})


@lru_cache(maxsize=256)
def _formula(form: _Form) -> sp.Lambda:
    variables, body = form.formula.args
    for place in form.orders:
        body = body.diff(variables[place])
    if form.orders and body.is_rational_function() and not body.has(sp.Float):
        body = min(body, sp.factor(body), key=sp.count_ops)  # a product shows its sign
    return sp.Lambda(variables, body)


@dataclass(frozen=True)
class GeneralFunction:
    """What `Game.function` returns. Call it on any expressions of the game.

    `assumptions` are relations in its calls at `variables`, and hold wherever it is called.
    """

    name: str
    description: str
    form: _Form
    assumptions: tuple[sp.Rel, ...] = ()

    @property
    def arity(self) -> int:
        return self.form.arity

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return self.form.formula.variables[: self.arity]

    def __call__(self, *arguments: sp.Expr | float) -> sp.Expr:
        if len(arguments) != self.arity:
            count = f"{self.arity} argument{'s' * (self.arity > 1)}"
            raise InputError(f"The function {self.name} takes {count}, not {len(arguments)}.")
        try:
            inputs = [sp.sympify(argument, strict=True) for argument in arguments]
        except sp.SympifyError:
            raise InputError(f"{self.name} takes numbers and SymPy expressions alone.") from None
        return Call(self.form, *inputs, *self.form.formula.variables[self.arity :])

    def spellings(self) -> dict[str, "GeneralFunction"]:
        """It and its derivatives as text names them: F, F' and F'', or C, C_h and C_Xh."""
        names = [variable.name.strip("<>") for variable in self.variables]
        found = {}
        for order in range(_HIGHEST_ORDER + 1):
            for places in product(range(self.arity), repeat=order):
                derivative = replace(self, form=self.form.by(*places))
                subscripts = "".join(names[place] for place in places)
                found[self.name + f"_{subscripts}" * bool(order)] = derivative
                found[str(derivative.form)] = derivative
        return found


def declared(
    name: str,
    form: Callable[..., Any],
    description: str,
    assume: str | Iterable[str],
    parameters: Mapping[str, Parameter],
) -> GeneralFunction:
    """The function for `Game.function`."""
    try:
        inputs = inspect.signature(form).parameters.values()
    except (TypeError, ValueError):
        inputs = {}.values()
    names = [i.name for i in inputs if i.default is i.empty and i.kind <= i.POSITIONAL_OR_KEYWORD]
    if isinstance(form, sp.Lambda):
        names = [variable.name for variable in form.variables]
    if not names:
        raise InputError(f"The form of {name} must be a function such as `lambda x: r*x`.")
    variables = [sp.Symbol(f"<{each}>", real=True) for each in names]
    try:
        body = given(sp.sympify(form(*variables), strict=True))
    except (TypeError, AttributeError, sp.SympifyError) as error:
        raise InputError(f"The form of {name} must be a SymPy expression ({error}).") from None
    if not isinstance(body, sp.Expr):
        raise InputError(f"The form of {name} must be a SymPy expression, not {body}.")
    used = [p.symbol for p in parameters.values() if p.symbol in body.free_symbols]
    for symbol in sorted(body.free_symbols - {*variables, *used}, key=str):
        raise InputError(f"The form of {name} uses {symbol}: make that one of its arguments.")
    formula = sp.Lambda((*variables, *used), body)
    function = GeneralFunction(name, description, _Form(name, formula, len(names), ()))
    texts = [assume] if isinstance(assume, str) or not isinstance(assume, Iterable) else assume
    relations = [r for text in texts for r in _read(text, function, parameters)]
    defaults = {p.symbol: sp.Float(p.default) for p in parameters.values()}
    for relation in relations:
        if not isinstance(relation, sp.Rel):
            raise InputError(f"The assumptions on {name} must all hold: join them by `and`.")
        if _never_holds(relation, variables, defaults):
            shown = re.sub(r"<(\w+)>", r"\1", str(relation))
            raise InputError(f"The form of {name} contradicts the assumption {shown}.")
    return replace(function, assumptions=tuple(relations))


def _read(
    text: str, function: GeneralFunction, parameters: Mapping[str, Parameter]
) -> tuple[sp.Rel, ...]:
    """A derivative's bare name stands for its value at any point, as in "F' > 0 > F''"."""
    if not isinstance(text, str):
        raise InputError(f"Assumptions on {function.name} must be text, not {text!r}.")
    if not text.strip():
        return ()
    spellings = function.spellings()
    names = {name: parameter.symbol for name, parameter in parameters.items()}
    names |= {variable.name.strip("<>"): variable for variable in function.variables}
    names |= {name: derivative(*function.variables) for name, derivative in spellings.items()}
    calls = {name: (f, function.arity, function.arity) for name, f in spellings.items()}
    text = text.replace("′", "'").replace("’", "'").replace("″", "''")
    if function.arity == 1:  # the grammar knows subscripts
        subscript = function.variables[0].name.strip("<>")
        text = re.sub(r"'+", lambda primes: f"_{subscript * len(primes[0])}", text)
    try:
        return parse_statement(re.sub(r"[,;](?![^(]*\))", " and ", text), names, calls)
    except InputError as error:
        raise InputError(f"In the assumptions on {function.name}: {error}") from None


def _never_holds(
    relation: sp.Rel, variables: list[sp.Symbol], defaults: Mapping[sp.Symbol, sp.Expr]
) -> bool:
    """A sign may hold only where the model goes, as F' > 0 does below the peak of growth."""
    difference = given(relation.lhs - relation.rhs).xreplace(defaults)
    was_tried = False
    for point in product(map(sp.Float, _PROBES), repeat=len(variables)):
        value = difference.xreplace(dict(zip(variables, point, strict=True))).evalf(chop=True)
        if value.is_Number and value.is_finite:
            if relation.func(value, 0):
                return False
            was_tried = True
    return was_tried
