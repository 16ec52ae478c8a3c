"""What holds near the steady state in force: its stability, and its comparative statics."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import sympy as sp

from fishwars.analyses.derive.cases import Likeness
from fishwars.analyses.derive.inquiry import APPROXIMATELY, Inquiry
from fishwars.analyses.derive.notation import Tidier, length, named
from fishwars.analyses.derive.provisos import CaseAlgebra, ranges
from fishwars.analyses.derive.samples import Points, count_of, evaluated, one_of, with_steps
from fishwars.analyses.derive.stability import Stability, Z, characteristic, linearised, stability
from fishwars.analyses.derive.statics import SignProofs, slopes
from fishwars.analyses.derive.steady_forms import Cases, conditions_of
from fishwars.model.game import Game
from fishwars.symbolic.exact import exact
from fishwars.symbolic.general import general, stated_signs
from fishwars.symbolic.steady_case import SteadyCase, steady_case

_LONGEST_TIDIED = 300  # symbols; a longer coefficient stays too long to print


@dataclass(frozen=True)
class Effect:
    """`sign` is "+", "-" or "0" if that is proved, "varies" if both occur, and else empty."""

    quantity: str
    parameter: str
    slope: float
    elasticity: float
    sign: str
    for_any_function: bool = False


class Neighbourhood:
    def __init__(self, inquiry: Inquiry, cases: Cases, system: SteadyCase, sample: Points) -> None:
        self.inquiry, self.cases, self.game = inquiry, cases, cases.game
        outputs = {output.symbol: output.expression for output in self.game.outputs.values()}
        self.sample, self.system = with_steps(sample, outputs), system
        self.policy = inquiry.policy if inquiry.is_feedback else None
        same = cases.likeness.same.items()
        is_alike = all(np.allclose(sample[a], sample[b], rtol=1e-6) for a, b in same if a in sample)
        self.likeness = cases.likeness if is_alike else Likeness()
        self.written = self.game if self.policy else general(self.game)

    def stability(self) -> Stability | None:
        """With its symbols' values. Its roots must be among the solver's eigenvalues."""
        conditions, state = self.cases.conditions, self.inquiry.state
        parts = self._characteristic if len(conditions.states) in (1, 2) else None
        found = parts and self.inquiry.attempt(
            "the stability conditions", lambda: self._stability(parts), 0.3
        )
        if not found or state is None or (parts and len(parts) == 1 and not state.stable):
            return None
        points = with_steps(self.sample, found.definitions)
        theirs = np.array([evaluated(part / parts[-1], points) for part in parts])  # type: ignore[index,union-attr]
        ours = np.array(
            [evaluated(k, points) for k in sp.Poly(found.polynomial, found.root).all_coeffs()]
        )
        if not np.allclose(ours[::-1], theirs, rtol=1e-6, atol=1e-9):
            return None
        for root in (root for root in np.roots(ours[:, 0]) if abs(root) > APPROXIMATELY):
            if not np.isclose(root, state.eigenvalues, rtol=5 * APPROXIMATELY).any():
                return None
        return replace(found, values=one_of(points))

    def effects(self) -> list[Effect]:
        case, quantities = self._reduced(self.game), self._quantities(self.game)
        table = slopes(case, [*case.unknowns, *quantities.values()], self.sample)
        moves, table = table[:, : len(case.unknowns)], table[:, len(case.unknowns) :]
        varies = np.asarray((table > 0).any(axis=0) & (table < 0).any(axis=0))
        is_open = ~varies & np.isfinite(table[0])
        wanted = {
            by: [name for name, is_wanted in zip(quantities, column, strict=True) if is_wanted]
            for by, column in zip(case.parameters, is_open.T, strict=True)
        }
        proved: dict[tuple[str, sp.Symbol], tuple[str, bool]] = {}
        for game in dict.fromkeys([self.written, self.game]):
            share = 1.0 if game is self.game else 0.5
            self.inquiry.attempt(
                "the proofs of some signs", partial(self._prove, game, moves, wanted, proved), share
            )
        effects = []
        for i, (name, quantity) in enumerate(quantities.items()):
            value = evaluated(quantity, self.sample)[0]
            for j, by in enumerate(case.parameters):
                slope, level = float(table[0, i, j]), self.sample[by][0]
                elasticity = slope * level / value if abs(value) > 1e-12 and level else np.nan
                sign = proved.get((name, by), ("varies" if varies[i, j] else "", False))
                effects.append(Effect(name, by.name, slope + 0.0, float(elasticity) + 0.0, *sign))
        return effects

    def _prove(
        self,
        game: Game,
        moves: np.ndarray,
        wanted: dict[sp.Symbol, list[str]],
        proved: dict[tuple[str, sp.Symbol], tuple[str, bool]],
    ) -> None:
        """Adds to `proved` as it goes, so that a time limit loses nothing."""
        case, quantities = self._reduced(game), self._quantities(game)
        facts = self._facts(game, case)
        stated = stated_signs(game, [*case.equations, *quantities.values()], implied=True)
        facts += [exact(r.gts - r.lts) for r in stated if isinstance(r, sp.Gt | sp.Lt)]
        if game is self.written and self._characteristic:
            # Along one branch of steady states, the determinant keeps its sign.
            determinant = sp.Add(*self._characteristic[: 1 if game.is_continuous else None])
            facts += [determinant, -determinant]
        for unknowns_first in (False, True):
            proofs = None
            for by, names in wanted.items():
                if left := {name: quantities[name] for name in names if (name, by) not in proved}:
                    proofs = proofs or SignProofs(case, facts, self.sample, moves, unknowns_first)
                    for name, sign in proofs.signs(by, left):
                        proved[name, by] = sign, game is not self.game

    @cached_property
    def _characteristic(self) -> list[sp.Expr] | None:
        if len(self.cases.conditions.states) > 2:
            return None
        if self.policy:
            change = sp.Matrix(self.policy.motion).jacobian(self.policy.states)
            matrix = (
                change - (Z if self.game.is_continuous else Z - 1) * sp.eye(change.rows)
            ).tolist()
        else:
            conditions = conditions_of(self.written, self.cases.scenario, self.inquiry.regime)
            matrix = linearised(conditions, self.inquiry.case, self.likeness)
        parts = self.inquiry.attempt(
            "the stability conditions", lambda: characteristic(matrix), 0.3
        )
        # A coefficient that the steady state makes zero must not pass for the leading one.
        sizes = [np.abs(evaluated(part, self.sample)).max() for part in parts or ()]
        parts = [
            sp.S.Zero if size <= 1e-11 * max(sizes) else p
            for p, size in zip(parts or (), sizes, strict=True)
        ]
        while parts and parts[-1] == 0:
            parts.pop()
        return parts or None

    def _stability(self, parts: list[sp.Expr]) -> Stability:
        case, conditions = self._reduced(self.written), self.cases.conditions
        witness, tidy = one_of(self.sample, count_of(self.sample) - 1), Tidier(one_of(self.sample))
        multipliers = [u for u in case.unknowns if not u.name.isidentifier()]
        equations = case.equations if multipliers else ()
        first, second = (CaseAlgebra(e, witness, multipliers) for e in (equations, case.equations))
        second.use_the_rest()

        facts = self._facts(self.written, case)

        def shorten(expression: sp.Expr) -> sp.Expr:
            if length(expression) > _LONGEST_TIDIED:
                return expression
            forms = [algebra.shortened(expression, facts) for algebra in (first, second)]
            best = min(forms, key=length)
            return (
                tidy(named(best, self.written)) if length(best) <= _LONGEST_TIDIED else expression
            )

        alike = Likeness() if self.likeness.merges_states(conditions) else self.likeness
        links = conditions.states + (() if self.policy else conditions.shadow_prices)
        most = sum(link.now not in alike.same for link in links)
        return stability(parts, conditions, most, self.game.quantities, shorten)

    def _facts(self, game: Game, case: SteadyCase) -> list[sp.Expr]:
        """What is positive inside the case."""
        facts = [*ranges(game), *case.margins]
        facts += [
            self.likeness.merged(exact(s)) for state in game.states.values() for s in state.slacks
        ]
        return facts

    def _reduced(self, game: Game) -> SteadyCase:
        if game is self.game:
            return self.likeness.reduced(self.system)
        conditions = conditions_of(game, self.cases.scenario, self.inquiry.regime)
        return self.likeness.reduced(steady_case(conditions, *self.inquiry.case))

    def _quantities(self, game: Game) -> dict[str, sp.Expr]:
        """States, controls, outputs and payoffs that vary, for one of each like group."""
        listed = {name: game[name] for name in game.states | game.controls | game.outputs}
        listed |= {f"payoff {player}": payoff for player, payoff in game.payoffs.items()}
        distinct: dict[sp.Expr, str] = {}
        for name, quantity in listed.items():
            merged = self.likeness.merged(exact(quantity).xreplace(self.system.pinned))
            if merged.free_symbols:
                distinct.setdefault(merged, name)
        return {name: quantity for quantity, name in distinct.items()}
