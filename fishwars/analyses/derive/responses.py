"""The conditions gain terms for all else that responds to a state or a choice.

Under feedback the rivals' rules respond to the states. Under noise a shock's values and chances may
respond to states and choices. The symbols that this adds are among no solver's unknowns.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from fishwars.analyses.derive.noise import as_declared
from fishwars.model.errors import InputError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import partial, piecewise
from fishwars.symbolic.conditions import Conditions, Multiplier, Problem
from fishwars.symbolic.general import general
from fishwars.symbolic.lagrangian import derive_conditions


def slope_of(what: sp.Symbol, by: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"slope[{what}: {by}]", real=True)


def stated_conditions(
    scenario: Scenario, regime: Regime, foresight: bool | list[str] = True
) -> tuple[Game, Conditions]:
    """The game and its conditions as a paper states them. Time and regimes have no shadow price."""
    game = as_declared(scenario)
    conditions = derive_conditions(game, regime, foresight=foresight)
    unpriced = {game.time_name, *(game.chains if scenario.has_noise else ())}
    links = (k for p in conditions.problems for x, k in p.shadow_prices.items() if x in unpriced)
    zeros = {price: sp.S.Zero for link in links for price in (link.now, link.later)}
    # A shock's sign is unknown to the algebra, which then guards ranges that no draw can leave.
    needed = {
        p.label
        for p in derive_conditions(general(scenario.game), regime, foresight=foresight).pairs
    }
    zeros |= {p.multiplier: sp.S.Zero for p in conditions.pairs if p.label not in needed}
    values: dict[Multiplier, None] = {}

    def whole(slope: sp.Expr, problem: Problem, by: sp.Symbol) -> sp.Expr:
        is_noisy = scenario.has_noise and problem.shadow_prices
        more = [*_through_shocks(game, problem, by, values)] if is_noisy else []
        if more and conditions.leader:
            raise InputError(f"A leader's conditions cannot be derived if a shock's law has {by}.")
        if by.name in game.states and regime.needs_policies(scenario):
            for rival in (c for c in conditions.controls if c not in problem.choices):
                harm = whole(partial(problem.lagrangian, rival), problem, rival)
                more.append(harm * slope_of(rival, by))
        return sp.Add(slope, *more).xreplace(zeros)

    owners = {problem.coalition.name: problem for problem in conditions.problems}
    choices = [
        replace(choice, gradient=whole(choice.gradient, owners[choice.owner], choice.variable))
        for choice in conditions.stationarity
    ]
    problems = [
        replace(
            problem,
            lagrangian=problem.lagrangian.xreplace(zeros),
            inequalities=tuple(pair for pair in problem.inequalities if pair.label in needed),
            shadow_prices={
                state: replace(link, rule=whole(link.rule, problem, game[state]))
                for state, link in problem.shadow_prices.items()
                if state not in unpriced
            },
        )
        for problem in conditions.problems
    ]
    return game, replace(
        conditions,
        problems=tuple(problems),
        multipliers=(*(m for m in conditions.multipliers if m.symbol not in zeros), *values),
        stationarity=tuple(choices),
        pairs=tuple(pair for pair in conditions.pairs if pair.label in needed),
        shadow_prices=tuple(link for p in problems for link in p.shadow_prices.values()),
    )


def _through_shocks(
    game: Game, problem: Problem, by: sp.Symbol, values: dict[Multiplier, None]
) -> Iterator[sp.Expr]:
    """What a coalition gains as `by` moves the shocks' laws. It adds the `values` that it uses."""
    moving, owner = sp.Tuple(*game.transitions.values()), problem.coalition.name
    for shock in game.shocks.values():
        z = shock.symbol
        if not (moving.has(z) and sp.Tuple(*shock.arguments).has(by)):
            continue
        if shock.values:
            *others, (last, _) = ((partial(v, by), sp.Eq(z, v)) for v in shock.values)
            shift = sp.Piecewise(*others, (last, True))
        else:  # at the same draw of the standard normal
            draw = sp.Dummy(real=True)
            step = z - shock.centre if shock.kind == "normal" else sp.log(z / shock.centre)
            shift = partial(shock.at(draw), by).xreplace({draw: step / shock.spread})
        yield partial(problem.lagrangian, z) * shift
        for value, chance in zip(shock.values, shock.chances, strict=True):
            later = Multiplier("V", owner, f"{z} = {value}", sp.S.One, problem.payoff)
            values[later] = None
            yield problem.discount * partial(piecewise(chance), by) * later.symbol
