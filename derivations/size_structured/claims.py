"""What the paper asserts, as claims that `check` can refute."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp

from fishwars.claims import Case, Claims, Point

from . import _theory as theory
from ._cohort import QUOTAS, fishery_of, players_of, root
from ._knife_edge import Equilibrium, KnifeEdge
from ._perfect import bounded_owner, competition
from ._regulation import Market

Finding = tuple[bool, str] | None

# By cost, and then by N from 1: first size, total intensity, intensity and profit of one player.
TABLE_1 = {
    0.03: (
        "4.29 1.21 - 1.78",
        "0.22 3.88 1.94 0.15",
        "0.10 4.53 1.51 0.05",
        "0.06 4.80 1.20 0.02",
        "0.05 4.95 0.99 0.01",
    ),
    0.3: ("3.55 0.49 - 1.60", "0.56 1.11 0.55 0.33", "0.27 1.29 0.43 0.13", "0.18 1.40 0.35 0.07"),
    3: ("2.15 0.15 - 0.95", "0.85 0.26 0.13 0.34", "0.50 0.30 0.10 0.16", "0.35 0.32 0.08 0.09"),
}
_CELLS: dict[str, tuple[str, Callable[[Equilibrium], float]]] = {
    "s0": ("First size", lambda found: found.s0 or 0.0),
    "total_f": ("Total intensity", lambda found: found.N * found.f),
    "f": ("Intensity of a player", lambda found: found.f),
    "profit": ("Profit of a player", lambda found: found.profit / found.N),
}


def claims(book: Claims) -> None:
    book.note("The kinds of refutation are model-labelled, except roundings, which are computed.")
    _perfect_selectivity(book)
    _knife_edge(book)
    _quotas(book)
    _appendix(book)


def _perfect_selectivity(book: Claims) -> None:
    case = book.case(label="perfect selectivity", draws=5)
    text = "Competition holds x = c from x0(s0) = c to smax, and no player can earn anything."
    case.predicate("proposition1", "Proposition 1", text, _rent_is_dissipated)
    reason = "It ranges over all Markov strategies, which no finite search covers."
    case.undecided("proposition1.unique", "Lemma 2", "No other path is an equilibrium.", reason)
    text = "With bounded effort the owner fishes an interval that is symmetric around smax."
    note = (
        "The interval does lie on both sides of smax. That may be all that is meant, since "
        "section 4.2 uses the same word of a knife edge."
    )
    case.predicate("symmetric", "Section 4.1.1", text, _is_symmetric, note=note, kind="edge case")
    case = book.case(label="perfect selectivity", ranges={"peak": (0, 10)}, assume="peak > c")
    caught = _in(case, theory.impulse(case["peak"])[0])
    case.formula(
        "surplus",
        "Section 4.1.1",
        sp.Eq(caught, case["peak - c"], evaluate=False),
        text="The sole owner extracts the entire surplus biovalue, x0(smax) - c.",
        note="The surplus is biovalue less c, as in Appendix A.1. Profit is lower by c*ln(x0/c).",
    )


def _in(case: Case, expression: sp.Expr) -> sp.Expr:
    """With the case's own symbols."""
    return expression.xreplace({x: case[x.name] for x in expression.free_symbols})


def _knife_edge(book: Claims) -> None:
    ranges: dict[str | sp.Symbol, tuple[float, float]] = {
        "f": (0.01, 5),
        "s0": (0.01, 4),
        "N": (2, 20),
    }
    case = book.case(label="knife edge, v = s", ranges=ranges)
    owner = theory.best_size(theory.OWNER)
    nash, best = _in(case, theory.nash_size()), _in(case, owner.subs(theory.f, theory.N * theory.f))
    printed = case["f/((m + (N - 1)*f)*(m + N*f))"]
    text = "The owner's first size is f/(m*(m + f))."
    equation = sp.Eq(_in(case, owner), case["f/(m*(m + f))"], evaluate=False)
    case.formula("eq5", "Equation 5", equation, text=text)
    text = "The Nash first size is f/((m + (N - 1)*f)*(m + N*f)), below the optimal one."
    equation = sp.Eq(nash, printed, evaluate=False)
    case.formula("proposition2", "Proposition 2", [equation, nash < best], text=text)
    text = "The Nash first size is below 1/N of the optimal one at the same total intensity."
    ratio = sp.factor(case["N"] * nash / best)
    case.formula("one_nth", "Proof of Proposition 2", ratio < 1, text=text)
    text = "The printed root of the cubic is the owner's best intensity, given s0."
    book.case(label="knife edge, v = s", draws=5).predicate(
        "footnote8", "Footnote 8", text, _root_is_right
    )
    text = "At a player's own intensity, its Nash first size decreases with the total intensity."
    case.formula("size_falls.rivals", "Section 4.2.2", nash.diff(case["N"]) < 0, text=text)
    case = book.case(label="knife edge, v = s", ranges={"f": (0.05, 0.5)}, fixed=["N"])
    case.formula(
        "size_falls",
        "Section 4.2.2",
        nash.diff(case["f"]) < 0,
        text="The Nash first size decreases as all players raise their intensity together.",
        note="It rises while f < m/sqrt(N*(N - 1)). The paper's reasoning is about the rivals' "
        "intensity, of which it is true.",
        kind="edge case",
    )
    case = book.case(label="knife edge, v = s", fixed=["N"], draws=1)
    text = "At given intensities the best reply crosses the 45-degree line once."
    case.predicate("proposition2.unique", "Appendix A.2", text, _crosses_once)


def _quotas(book: Claims) -> None:
    case = book.case(set={"kp": 0.5, "kw": 0.5}, label="the price rises with size", fixed=["N"])
    text = "Each at its best size, number quotas beat weight quotas, and those beat value quotas"
    case.predicate("ranking", "Section 5.1", f"{text}.", _ranked, draws=5)
    text = (
        "With a knife edge and given intensities, a value quota leaves the first size as it is, "
        "a weight quota raises it, and a number quota raises it most."
    )
    note = "The quotas' prices are equivalent at smax, as in section 5.1."
    case.predicate("ranking.knife_edge", "Section 5.2", text, _sizes_are_ranked, draws=5, note=note)
    text = "No quota alone reaches the first best."
    case.predicate("quotas.second_best", "Section 5.1", text, _falls_short, draws=5)
    text = "Fishing ends when the biovalue falls below c plus the quota's opportunity cost."
    case.predicate("quotas.end", "Section 5.1", text, _ends_at_full_cost, draws=5)
    text = "A value quota above the unregulated catch is worthless."
    note = "Zero does clear the market. But a price spares small fish, and so can raise the catch."
    case.predicate("quotas.worthless", "Section 5.1", text, _is_worthless, draws=5, note=note)
    text = "A quota together with a minimum size restores the knife edge's optimum."
    case.predicate("quotas.with_gear", "Section 6", text, _restores_optimum, draws=0)


def _appendix(book: Claims) -> None:
    for cost, columns in TABLE_1.items():
        case = book.case(set={"c": cost}, label="knife edge, v = s", draws=0)
        for N, column in enumerate(columns, 1):
            for (name, (text, read)), printed in zip(_CELLS.items(), column.split(), strict=True):
                if printed != "-":
                    id, text = f"table1.c{cost:g}.N{N}.{name}", f"{text} at c = {cost:g}, N = {N}"
                    case.number(id, "Table 1", text, printed, _cell(read, N))
        text = f"At c = {cost:g} the fishery is not viable with more than {len(columns)} players."
        test, repeats = _inviable(len(columns) + 1), None if cost == 0.3 else "inviable.c0.3"
        case.predicate(f"inviable.c{cost:g}", "Appendix A.3", text, test, repeats=repeats)
    case = book.case(label="knife edge, v = s", draws=0)
    for id, cell, text in (
        ("blessing", "s0", "Higher costs are a blessing for the stock: the first size rises"),
        ("blessing.table1", "profit", "Profits in Nash equilibrium rise"),
    ):
        text += " from each cost of Table 1 to the next."
        case.predicate(id, "Section 4.2.2", text, _rises_with_cost(_CELLS[cell][1]))


def _nash(point: Point, N: int, **changes: float) -> Equilibrium:
    return KnifeEdge(fishery_of(point.scenario.changed(changes)), N).equilibrium()


def _cell(read: Callable[[Equilibrium], float], N: int) -> Callable[[Point], float]:
    return lambda point: read(_nash(point, N))


def _rent_is_dissipated(point: Point) -> Finding:
    """Play strategy (2) in small steps, for rivals with just the capacity that is assumed."""
    fishery = fishery_of(point.scenario)
    cohort, c, claimed = fishery.cohort, fishery.c, competition(fishery)
    if claimed.s0 is None:
        return None
    capacity = float(cohort.v.slope(claimed.s0) / cohort.v(claimed.s0)) - cohort.m
    sizes, step = np.linspace(cohort.start, 2 * cohort.smax, 40001, retstep=True)
    survival, path = 1.0, []
    for unfished in cohort.x0(sizes).tolist():
        path.append(unfished * survival)
        survival *= np.exp(-capacity * step) if path[-1] > c else 1
    gap = np.abs(path - cohort.x0(sizes) * np.exp(-claimed.effort(sizes))).max() / c
    surplus = max(path) / c - 1
    holds = max(gap, surplus) <= 1.01 * capacity * step and claimed.last == cohort.smax
    return bool(holds), (
        f"In steps of {step:.1e}, the rivals' strategies keep x within {gap:.1e}*c of that path, "
        f"and leave a deviator at most {surplus:.1e}*c above its cost."
    )


def _is_symmetric(point: Point) -> Finding:
    fishery = fishery_of(point.scenario)
    plan, smax = bounded_owner(fishery, point.parameters["fmax"]), fishery.cohort.smax
    if plan.s0 is None or plan.last is None:
        return None
    below, above = smax - plan.s0, plan.last - smax
    evidence = f"It reaches {below:.4f} below smax and {above:.4f} above it."
    return bool(np.isclose(below, above, rtol=1e-3)), evidence


def _root_is_right(point: Point) -> Finding:
    R, m, c, s0 = theory.R, theory.m, theory.c, theory.s0
    at = {symbol: point[symbol.name] for symbol in (R, m, c)}
    at[s0] = 0.7 / at[m]
    slope = theory.linear(theory.OWNER).diff(theory.f).subs(at)
    printed, repaired = (
        float(root.subs(at))
        for root in (theory.cardano(c, R), theory.cardano(c * sp.exp(m * s0) / R))
    )
    wrong, right = (float(slope.subs(theory.f, root)) for root in (printed, repaired))
    return abs(wrong) < 1e-9, (
        f"At s0 = {at[s0]:.4g} it gives f = {printed:.4f}, where the slope is {wrong:.3g}. "
        f"With c*exp(m*s0)/R for c and no leading R, f = {repaired:.4f}, with slope {right:.0e}."
    )


def _crosses_once(point: Point) -> Finding:
    game = KnifeEdge(fishery_of(point.scenario), players_of(point.scenario))
    found = game.equilibrium()
    if found.s0 is None:
        return None
    sizes = found.s0 * np.array([0, 0.5, 0.95, 1.05, 1.5, 2, 4, 8, 16])
    replies = np.array([max(game.replies(s, (game.N - 1) * found.f, found.f)).s0 for s in sizes])
    holds = np.array_equal(replies > sizes, sizes < found.s0)
    return holds, f"Tried against {len(sizes)} first sizes around the equilibrium's {found.s0:.4f}."


def _best_profits(point: Point) -> tuple[list[float], float]:
    market = Market(fishery_of(point.scenario))
    markets = [replace(market, kind=kind) for kind in QUOTAS]
    return [each.at(each.best_price()).profit for each in markets], market.first_best().profit


def _ranked(point: Point) -> Finding:
    (value, weight, number), best = _best_profits(point)
    evidence = f"Profits: value {value:.4f}, weight {weight:.4f}, number {number:.4f}."
    return (value < weight < number, evidence) if best else None


def _sizes_are_ranked(point: Point) -> Finding:
    game = KnifeEdge(fishery_of(point.scenario), players_of(point.scenario))
    cohort, free = game.fishery.cohort, game.equilibrium()
    if free.s0 is None:
        return None

    def size(kind: str, share: float) -> float:
        price = share * float(cohort.v(cohort.smax) / cohort.use[kind](cohort.smax))
        priced = replace(game, kind=kind, price=price)

        def waits(s0: float) -> float:
            return priced.conditions(s0, free.f)[0]

        grid = cohort.smax * np.geomspace(1e-3, 4, 40)
        last = max(i for i, s0 in enumerate(grid) if waits(s0) > 0)
        return root(waits, grid[last], grid[last + 1])

    shares = (0.1, 0.5, 0.9)  # of a fish's value at smax, that its quota costs
    sizes = [[size(kind, share) for kind in QUOTAS] for share in shares]
    holds = all(np.isclose(free.s0, value) and value < w < n for value, w, n in sizes)
    shown = ", ".join(f"{kind} {s0:.4f}" for kind, s0 in zip(QUOTAS, sizes[1], strict=True))
    return holds, f"First sizes at a value quota's price of {shares[1]}: {shown}."


def _falls_short(point: Point) -> Finding:
    profits, best = _best_profits(point)
    evidence = f"The best quota earns {max(profits):.4f}, and the first best {best:.4f}."
    return (max(profits) < best * (1 - 1e-6), evidence) if best else None


def _ends_at_full_cost(point: Point) -> Finding:
    fishery = fishery_of(point.scenario)
    cohort, ends, holds = fishery.cohort, [], True
    for kind in QUOTAS:
        price = Market(fishery, kind=kind).best_price()
        race = competition(fishery, kind, price)
        if race.last is None:
            return None
        sizes = race.last * np.linspace(1, 3, 41)
        numbers = cohort.n0(sizes) * np.exp(-race.effort(sizes))
        last, *later = (cohort.v(sizes) - price * cohort.use[kind](sizes)) * numbers
        holds = holds and bool(np.isclose(last, fishery.c)) and max(later) < fishery.c
        ends.append(f"{kind} {race.last:.4f}")
    return holds, f"Last sizes under the best quotas: {', '.join(ends)}; smax is {cohort.smax:.4f}."


def _is_worthless(point: Point) -> Finding:
    market = Market(fishery_of(point.scenario))
    quota = 1.05 * market.at(0.0).catch["value"]
    prices = [price for price, _ in market.clearing_prices(quota)]
    listed = ", ".join(f"{price:.4f}" for price in prices)
    return max(prices) == 0, f"A quota 5% above that catch clears at each of the prices {listed}."


def _restores_optimum(point: Point) -> Finding:
    market = Market(fishery_of(point.scenario), players_of(point.scenario), "value")
    best = market.first_best()
    market = market.with_minimum(best.s0 or 0.0)
    profit = market.at(market.best_price()).profit
    evidence = f"With a value quota they earn {profit:.6f}, and a sole owner {best.profit:.6f}."
    return bool(np.isclose(profit, best.profit, rtol=1e-7)), evidence


def _inviable(N: int) -> Callable[[Point], Finding]:
    def test(point: Point) -> Finding:
        found = _nash(point, N)
        return found.profit <= 0, (
            f"In the certified equilibrium of N = {N}, each has f = {found.f:.4f} and earns "
            f"{found.profit / N:.4f}."
        )

    return test


def _rises_with_cost(read: Callable[[Equilibrium], float]) -> Callable[[Point], Finding]:
    def test(point: Point) -> Finding:
        rows = {N: [read(_nash(point, N, c=c)) for c in TABLE_1] for N in (2, 3, 4)}
        shown = (f"N = {N}: {', '.join(f'{x:.4f}' for x in row)}" for N, row in rows.items())
        holds = all(low < high for row in rows.values() for low, high in pairwise(row))
        return holds, f"{'; '.join(shown)}."

    return test
