"""Signs are proved inside a case, and a closed form's conditions are put in their shortest form."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import sympy as sp

from fishwars.analyses.derive.notation import Tidier, length
from fishwars.analyses.derive.samples import evaluated
from fishwars.model.game import Game
from fishwars.symbolic.algebra.powers import PowerSpace
from fishwars.symbolic.algebra.prover import Prover
from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.roots import Terms, functions_in
from fishwars.symbolic.algebra.signs import Sign
from fishwars.symbolic.exact import exact

GAVE_UP = (TooHardError, ZeroDivisionError)
_LONGEST_PROVED = 250  # symbols; the sign of a longer condition takes long to fail


def ranges(game: Game) -> list[sp.Expr]:
    """What is positive wherever the parameters are inside their ranges."""
    facts = [slack for parameter in game.parameters.values() for slack in parameter.slacks]
    factors = dict.fromkeys(game.discount_factors.values())
    return [*map(exact, (*facts, *factors, *(1 - factor for factor in factors)))]


class CaseAlgebra:
    """What follows from `equations`, on the branch of their solutions through the `witness`.

    They eliminate any symbols, or only those `among`.
    """

    def __init__(
        self,
        equations: Sequence[sp.Expr],
        witness: Mapping[sp.Symbol, float],
        among: Collection[sp.Symbol] = (),
    ) -> None:
        self.witness = dict(witness)
        room = 2 * len(self.witness) + len(functions_in(sp.Tuple(*equations)))
        self._prover = Prover(PowerSpace(room - room % 8), self.value)
        self._prover.assume(equations, among)

    def use_the_rest(self) -> None:
        """Let the equations that are left eliminate parameters too."""
        self._prover.assume([])

    def value(self, expression: sp.Expr) -> float:
        return float(evaluated(expression, self.witness)[0])

    def knowing(self, facts: Iterable[sp.Expr]) -> Prover:
        """A prover that may use those of the `facts` that are positive at the witness."""
        clear = (
            fact
            for fact in facts
            if self.value(fact) > 1e-9 * sum(abs(self.value(t)) for t in sp.Add.make_args(fact))
        )
        return self._prover.knowing(tuple(clear))

    def sign(self, expression: sp.Expr, facts: Iterable[sp.Expr]) -> Sign | None:
        with suppress(*GAVE_UP):
            return self.knowing(facts).sign(expression)
        return None

    def is_sure(self, expression: sp.Expr, facts: Iterable[sp.Expr]) -> bool:
        """Whether it is never negative."""
        facts = [*facts]
        if is_plainly_positive(expression, facts):
            return True
        with suppress(*GAVE_UP):
            if length(expression) <= _LONGEST_PROVED:
                sign = self.sign(expression, facts)
                return sign.way > 0 if sign else not self._prover.space.ratio(expression).top
        return False

    def shortened(self, expression: sp.Expr, facts: Iterable[sp.Expr]) -> sp.Expr:
        """The same value, with the equations used up."""
        space = self.knowing(facts).space
        with suppress(*GAVE_UP):
            short = space.expression(space.ratio(expression))
            return expression if short.has(sp.Abs) else short
        return expression


def is_plainly_positive(expression: sp.Expr, facts: list[sp.Expr]) -> bool:
    """By its form alone, which expanding would lose: a square plus what is positive."""
    if expression in facts or isinstance(expression, sp.exp):
        return True
    if expression.is_Add or expression.is_Mul:
        return all(is_plainly_positive(part, facts) for part in expression.args)
    if expression.is_Pow:
        # A fractional power has a value only where its base is positive.
        return not expression.exp.is_odd or is_plainly_positive(expression.base, facts)
    return bool(expression.is_Number and expression > 0)


def has_a_value(formula: sp.Expr) -> Iterator[sp.Rel]:
    """The conditions under which it is real."""
    for function in functions_in(formula):
        inside = function.args[0]
        if isinstance(function, sp.LambertW):
            yield sp.Ge(inside + sp.exp(-1), 0, evaluate=False)
            if len(function.args) > 1:
                yield sp.Gt(-inside, 0, evaluate=False)
        elif isinstance(function, sp.asin | sp.acos):
            yield sp.Ge(1 - inside**2, 0, evaluate=False)
        elif isinstance(function, sp.log) or function.is_Pow:
            is_root = function.is_Pow and function.exp.is_positive
            yield (sp.Ge if is_root else sp.Gt)(inside, 0, evaluate=False)


class Provisos:
    """Shortens the conditions of a closed form, whose `steps` solve the `equations`.

    They are written in the parameters, and in the unknowns whose steps take a root.
    One that would then be very long stays as it is, with its multipliers.
    """

    def __init__(
        self,
        steps: Mapping[sp.Symbol, sp.Expr],
        equations: Sequence[sp.Expr],
        game: Game,
        witness: Mapping[sp.Symbol, float],
    ) -> None:
        self.steps, self.equations, self.witness = steps, equations, witness
        self.plain, self.facts = CaseAlgebra([], witness), ranges(game)
        self._values: dict[sp.Symbol, sp.Expr] = {}
        parameters = {game[name] for name in game.parameters}
        for symbol, step in steps.items():
            value = step.xreplace(self._values)
            has_root = any(
                isinstance(f, sp.LambertW)
                or (f.is_Pow and (f.exp.is_Rational or f.free_symbols <= parameters))
                for f in functions_in(step)
            )
            if _is_multiplier(symbol) or not has_root:
                self._values[symbol] = value
            if not _is_multiplier(symbol) and step != 0 and self.is_plain(step):
                self.facts.append(symbol)

    def written(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(self._values)

    def _is_short(self, slack: sp.Expr) -> bool:
        return length(self.written(slack)) <= _LONGEST_PROVED

    def is_plain(self, slack: sp.Expr) -> bool:
        """Whether the ranges alone keep it from being negative."""
        forms = dict.fromkeys([slack, self.written(slack)])
        return any(self.plain.is_sure(form, self.facts) for form in forms)

    def shortest(self, conditions: Sequence[sp.Rel]) -> list[sp.Rel]:
        """With those for real values, and less all that the ranges and the others make sure of."""
        steps, tidy, needed = self.steps.items(), Tidier(self.witness), []
        real = [
            r for symbol, step in steps if not _is_multiplier(symbol) for r in has_a_value(step)
        ]
        more = (r for _, step in steps for r in has_a_value(step))
        for condition in dict.fromkeys([*real, *conditions, *more]):
            if isinstance(condition, sp.Eq) or not self.is_plain(condition.lhs):
                needed.append(condition)
            else:
                self.facts.append(condition.lhs)
        inequalities = [condition for condition in needed if not isinstance(condition, sp.Eq)]
        within = CaseAlgebra(self.equations if inequalities else [], self.witness)
        for condition in (c for c in reversed(inequalities) if self._is_short(c.lhs)):
            premises = [
                *self.facts,
                *(
                    c.lhs
                    for c in inequalities
                    if c in needed and c != condition and self._is_short(c.lhs)
                ),
            ]
            # That a formula is real cannot be shown from the equations, which take it for granted.
            if (condition not in real and within.is_sure(condition.lhs, premises)) or (
                self.plain.is_sure(self.written(condition.lhs), map(self.written, premises))
            ):
                needed.remove(condition)
        found, facts = [], [*map(self.written, self.facts)]
        for condition in needed:
            slack = self.written(condition.lhs)
            if not self._is_short(condition.lhs):
                found.append(condition)
            elif not (slack := _deciding(tidy(slack), self.plain, facts)).is_Number:
                found.append(condition.func(*tidy.sides(tidy(slack)), evaluate=False))
            facts += [self.written(condition.lhs)] * isinstance(condition, sp.Gt)
        return list(dict.fromkeys(found))


def _is_multiplier(symbol: sp.Symbol) -> bool:
    return "[" in symbol.name[1:]


def _deciding(product: sp.Expr, algebra: CaseAlgebra, facts: list[sp.Expr]) -> sp.Expr:
    """An expression of the same sign, without the factors whose own sign is sure."""
    kept, space = sp.S.One, Terms([product])
    with suppress(*GAVE_UP):
        product = sp.factor_terms(space.expression(space.ratio(product)))
    for factor in (f for f in sp.Mul.make_args(product) if not is_plainly_positive(f, facts)):
        base, power = (
            factor.as_base_exp() if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        )
        base = base.args[0] - 1 if isinstance(base, sp.log) else base
        sign = algebra.sign(base, facts)
        if sign and sign.strict:
            kept *= sign.way**power
        elif base.is_Add and (below := sp.denom(sp.together(base))) != 1 and power % 2:
            under = algebra.sign(below, facts)
            kept *= under.way * sp.numer(sp.together(base)) if under and under.strict else base
        else:
            kept *= base**power
    return 1 / kept if sp.numer(kept).is_Number else kept
