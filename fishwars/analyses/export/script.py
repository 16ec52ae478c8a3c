"""A finite game is written as a GEKKO script: an NLP, stacked conditions or an MPEC.

`fishwars.solvers.gekko.problem` states the three programs. That module poses them in scaled
numbers for the solver; this one poses them in the model's names for a reader. The script has one
loop over the periods, in which X is a state and X_next is its value in the next period.
"""

import textwrap
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import sympy as sp

from fishwars.analyses.export import template
from fishwars.analyses.export.printer import ScriptPrinter, remark
from fishwars.analyses.path.result import TimePath
from fishwars.io.results import payoff_columns
from fishwars.model.parts import Bounded, State
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import partial, piecewise
from fishwars.symbolic.conditions import Conditions, next_period

_LONGEST = 100  # operations in one condition; beyond that, its repeated parts are named
_GOES_ON = sp.Dummy("goes_on")
_PENALTIES = {"stacked conditions": "[1]", "MPEC": "[10, 1e3, 1e5]"}


class Form(NamedTuple):
    problem: str  # a key of `template.PROBLEMS`
    digits: int | None  # of a guess for each period; None for one rough guess for all periods
    solver: int  # by GEKKO's numbering


class Script:
    """`path` is the solution that its guesses are rounded from."""

    reserved = template.RESERVED
    moment, heading = "t", "period"  # which of a list of guesses applies, and the first column

    def __init__(
        self, scenario: Scenario, conditions: Conditions, path: TimePath, form: Form
    ) -> None:
        self.scenario, self.conditions, self.path, self.form = scenario, conditions, path, form
        self.game = game = scenario.game
        self.optimiser = None if form.problem == "stacked conditions" else conditions.optimiser
        self.followers = [p for p in conditions.problems if p is not self.optimiser]
        # The shadow price of a state that no control moves bears on no choice.
        self.priced = [
            (problem, state, link)
            for problem in self.followers
            for state, link in problem.shadow_prices.items()
            if game[state] not in conditions.exogenous
        ]
        self.costates = [link for _, _, link in self.priced]
        self.pairs = list(dict.fromkeys(pair for p in self.followers for pair in p.inequalities))
        self.is_linked = any(problem.coalition.looks_ahead for problem in conditions.problems)
        self.moved = [s for s in game.states.values() if s.symbol not in conditions.exogenous]
        # The last period may leave nothing, where a root has no slope. It then has no transition.
        powers = (p for s in self.moved for p in game.transitions[s.name].atoms(sp.Pow))
        has_root = any(not power.exp.is_integer for power in powers)
        self.ends_at_root = has_root and self.is_linked and not game.terminal_payoffs
        self.printer = ScriptPrinter(self.reserved)
        self.guesses: dict[str, list[float]] = {}
        self.unknowns = {*conditions.unknowns, *(link.now for link in self.costates)}
        self.unknowns -= set(conditions.exogenous)
        self.printer.unknowns = self.unknowns
        self.shorthand: dict[sp.Expr, sp.Symbol] = {}
        self.implied: set[sp.Expr] = set()  # the slacks that a variable's own bounds keep
        self.payoffs = {player: sp.Dummy(f"payoff_{player}") for player in game.players}
        self._name_all()
        self.loop = self._loop()

    def text(self, seconds: float = 120) -> str:
        """The script, whose solver gives up after so many `seconds`."""
        solve = template.SOLVE_WITH_GAPS if self.pairs else template.SOLVE
        functions = [
            template.TOOLS.format(solver=self.form.solver, seconds=seconds),
            *self._tools(),
            *[template.SWITCH] * ("switch(" in self.loop),
            solve.format(penalties=_PENALTIES.get(self.form.problem)),
        ]
        headings = [self.heading, *self._reported(), *payoff_columns(self.payoffs)]
        ending = f"{self.loop}\n\n{template.PRINT.format(headings=headings)}"
        return "\n\n".join(["\n".join(self._head()) + "\n", *functions, ending])

    def _horizon(self) -> str:
        return f"from gekko import GEKKO\n\nPERIODS = {self.path.periods}\n"

    def _tools(self) -> list[str]:
        return []

    def _loop(self) -> str:
        body = textwrap.indent("\n".join(self._period()), "    ")
        return "\n".join([*self._start(), "for t in range(PERIODS):", body, *self._end()])

    def _name_all(self) -> None:
        """The model's own names come first, so that only the script's give way in a clash."""
        name, game = self.printer.name, self.game
        self.printer.names[_GOES_ON] = "t + 1 < PERIODS"
        if game.time_name:
            self.printer.names[game[game.time_name]] = "t"
        for quantity in game.quantities.values():
            name(quantity.symbol)
        for series in game.declared_series:
            name(("series", series), f"{series}_by_period")
        for problem, state, link in self.priced:
            whose = f"_{problem.coalition.name}" * (len(self.conditions.problems) > 1)
            name(link.now, f"lambda_{state}{whose}")
        for number, pair in enumerate(self.pairs, 1):
            name(pair.multiplier, f"mu_{number}")
        for symbol in [*(game[s] for s in game.states), *(link.now for link in self.costates)]:
            name(next_period(symbol), f"{name(symbol)}_next")

    def _head(self) -> Iterator[str]:
        game, name = self.game, self.printer.name
        yield template.HEAD
        yield remark(game.title, f"under the regime {self.path.regime}").strip()
        yield template.PROBLEMS[self.form.problem]
        if not self.is_linked:
            yield "# Nobody looks ahead, so each period is solved by itself."
        modules = ["csv", *["math"] * ("math." in self.loop or game.is_continuous), "sys"]
        yield from ["", *(f"import {module}" for module in modules), ""]
        yield self._horizon()
        for key, parameter in game.parameters.items():
            described = remark(parameter.description, parameter.unit)
            yield f"{name(parameter.symbol)} = {self.scenario.parameters[key]!r}{described}"
        for key, series in game.declared_series.items():
            yield f"{name(('series', key))} = {list(series.values)}  # the last value holds on"
        largest = max(abs(each) for column in self.path.payoffs.values() for each in column)
        yield f"\nSCALE = {float(f'{largest or 1:.0e}'):g}  # the rough size of a payoff"
        yield "# The solver is local, so it starts from values rounded from fishwars' own solution."
        yield "GUESSES = {"
        for key, column in self.guesses.items():
            rounded = [float(f"{each:.{self.form.digits}g}") for each in column if self.form.digits]
            line = f"{key!r}: {rounded or float(f'{median(column):.2g}')},"
            yield textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
        yield "}"

    def _start(self) -> Iterator[str]:
        yield "# The states in period 0"
        for key, state in self._states().items():
            start = self.scenario.chosen_start.get(key)
            given = self._text(state.initial) if start is None else repr(start)
            yield f"{self._text(state.symbol)} = {given}{remark(state.description, state.unit)}"
        for link in self.costates:
            yield f"{self._text(link.now)} = None  # a shadow price, which period 0 does not need"
        yield "\nrows = []"
        if self.is_linked:
            yield self._new_model()

    def _period(self) -> Iterator[str]:
        text = self._text
        if not self.is_linked:
            yield self._new_model()
        yield from self._choices()
        yield from self._transitions()
        yield from self._program()
        yield "" if self.is_linked else f"\n{self._solve()}"
        yield f"rows.append([t, {self._shown()}])"
        carried = [*(s.symbol for s in self._states().values()), *(c.now for c in self.costates)]
        for symbol in carried:
            later = text(next_period(symbol))
            yield f"{text(symbol)} = {later if self.is_linked else f'value({later})'}"
        outside = [f"{text(slack)} < -1e-9" for state in self.moved for slack in state.slacks]
        if outside and not self.is_linked:
            yield f"if {' or '.join(outside)}:\n    break  # a state has left its range"

    def _choices(self) -> Iterator[str]:
        """The controls, and the outputs and payoffs that follow from them."""
        game = self.game
        for key, control in game.controls.items():
            made = self._variable(control.symbol, self.path.values[key], self._bounds(control))
            yield made + remark(control.description, f"chosen by {control.player}")
        for key, output in game.outputs.items():
            yield self._named(output.symbol, game[key]) + remark(output.description)
        for player, symbol in self.payoffs.items():
            self.printer.name(symbol, symbol.name)
            yield self._named(symbol, game.payoffs[player])

    def _program(self) -> Iterator[str]:
        if (owner := self.optimiser) is not None:
            yield "\n" + remark(f"What {owner.coalition.name} maximises").strip()
            earned = sp.Add(*(self.payoffs[player] for player in owner.coalition.members))
            yield f"model.Maximize({self._weight()}({self._text(earned)}) / SCALE)"
            for pair in owner.inequalities:
                yield from self._required(pair.slack, pair.label)
        if self.followers:
            yield from self._conditions()

    def _weight(self) -> str:
        owner = self.optimiser
        assert owner is not None
        return f"({self._text(owner.discount)})**t * " * owner.coalition.looks_ahead

    def _shown(self) -> str:
        reported = (self.game.quantities[key].symbol for key in self._reported())
        return ", ".join(map(self._text, [*reported, *self.payoffs.values()]))

    def _transitions(self) -> Iterator[str]:
        if self._states():
            yield "\n# The next period's states"
        for key, state in self._states().items():
            later, rule = next_period(state.symbol), self.game.transitions[key]
            if state in self.moved and self.is_linked:
                column = self.path.values[key]
                yield self._variable(later, column[1:] or column, self._bounds(state))
                if self.ends_at_root:
                    rule = sp.Piecewise((rule, _GOES_ON), (state.symbol, True))
                yield f"model.Equation({self._text(later)} == {self._text(rule)})"
            else:
                yield self._named(later, rule, reuse=False)

    def _conditions(self) -> Iterator[str]:
        text, whose = self._text, "The followers'" if self.optimiser else "The"
        prices = "shadow prices" + " of the next period's states" * (not self.game.is_continuous)
        yield f"\n# {whose} multipliers, and {prices}"
        for pair in self.pairs:
            yield f"{text(pair.multiplier)} = model.Var(0, lb=0){remark(pair.label)}"
        for problem, state, link in self.priced:
            column = self.path.shadow_prices[problem.coalition.name][state]
            yield self._variable(link.later, self._costate_guess(column))
        names = {problem.coalition.name for problem in self.followers}
        stationarity = [each for each in self.conditions.stationarity if each.owner in names]
        wanted = [*(each.gradient for each in stationarity), *(link.rule for link in self.costates)]
        wanted = [self._until_last(each.xreplace(self.shorthand)) for each in wanted]
        if max(map(sp.count_ops, wanted), default=0) > _LONGEST and not self.ends_at_root:
            parts, wanted = sp.cse(wanted, sp.numbered_symbols("part_", sp.Dummy), order="none")
            for symbol, part in parts:
                self.printer.name(symbol, symbol.name)
                yield self._named(symbol, part, reuse=False)
        yield f"\n# {whose} conditions: stationarity, complementarity and shadow prices"
        for each, gradient in zip(stationarity, wanted, strict=False):
            label = remark(f"{each.owner} chooses {each.variable}")
            yield f"model.Equation({text(gradient)} == 0){label}"
        for pair in self.pairs:
            yield from self._required(pair.slack, pair.label)
            yield f"gaps.append(model.Intermediate({text(pair.multiplier * pair.slack)}))"
        yield from self._costate_equations(wanted[len(stationarity) :])

    def _costate_guess(self, column: list[float]) -> list[float]:
        return [*column[1:], 0.0]

    def _costate_equations(self, rules: list[sp.Expr]) -> Iterator[str]:
        if self.costates:
            yield "if t > 0:"
        for link, rule in zip(self.costates, rules, strict=True):
            yield f"    model.Equation({self._text(link.now)} == {self._text(rule)})"

    def _end(self) -> Iterator[str]:
        if not self.is_linked:
            return
        self.shorthand.clear()  # those names are the last period's
        yield "\n# The game ends, and what is left earns only a terminal payoff, if there is one."
        if self.game.time_name:
            yield "t = PERIODS"
        for problem, state, link in self.priced:
            slope = partial(problem.terminal, self.game[state])
            yield f"model.Equation({self._text(link.now)} == {self._text(slope)})"
        if (owner := self.optimiser) and owner.terminal != 0:
            weight, left = self._text(owner.discount), self._text(owner.terminal)
            yield f"model.Maximize(({weight})**PERIODS * ({left}) / SCALE)"
        yield self._solve()

    def _states(self) -> dict[str, State]:
        return {k: state for k, state in self.game.states.items() if k != self.game.time_name}

    def _reported(self) -> list[str]:
        return [*self.game.states, *self.game.controls, *self.game.outputs]

    def _new_model(self) -> str:
        return "model, gaps = new_model(), []" if self.pairs else "model = new_model()"

    def _solve(self) -> str:
        return "solve(model, gaps)" if self.pairs else "solve(model)"

    def _text(self, expression: sp.Expr) -> str:
        if not self.printer.is_number(expression):
            expression = piecewise(expression)
        return self.printer.doprint(self._shortened(expression))

    def _shortened(self, expression: sp.Expr) -> sp.Expr:
        expression = expression.xreplace(self.shorthand)
        if sp.count_ops(expression) > _LONGEST:
            return expression
        # Only `subs` finds a product within a longer one, but it is slow.
        for product in reversed([each for each in self.shorthand if each.is_Mul]):
            shorter = expression.subs(product, self.shorthand[product])
            expression = min(expression, shorter, key=sp.count_ops)
        return expression

    def _until_last(self, expression: sp.Expr) -> sp.Expr:
        """Without the next period's shadow prices in the last one, if it `ends_at_root`."""
        later = {link.later for link in self.costates} if self.ends_at_root else set()
        now, ahead = expression.as_independent(*later, as_Add=True) if later else (expression, 0)
        return now + sp.Piecewise((ahead, _GOES_ON), (0, True))

    def _named(self, symbol: sp.Symbol, expression: sp.Expr, *, reuse: bool = True) -> str:
        """A line that defines `symbol`. With `reuse`, later lines write it for the expression."""
        name, text = self.printer.name(symbol), self._text(expression)
        if not self.printer.is_number(expression):
            self.unknowns.add(symbol)
            text = f"model.Intermediate({text})"
        if reuse and expression.args:
            self.shorthand.setdefault(piecewise(expression), symbol)
        return f"{name} = {text}"

    def _variable(self, symbol: sp.Symbol, column: list[float], bounds: str = "") -> str:
        name = self.printer.name(symbol)
        self.guesses[name] = column
        self.unknowns.add(symbol)
        return f"{name} = model.Var(guess({name!r}, {self.moment}){bounds})"

    def _bounds(self, quantity: Bounded) -> str:
        """The ends of its range that are plain numbers, as GEKKO's arguments."""
        ends = [
            (k, e) for k, e in (("lb", quantity.lower), ("ub", quantity.upper)) if e is not None
        ]
        text = ""
        for (key, end), slack in zip(ends, quantity.slacks, strict=True):
            if self.printer.is_number(end):
                text += f", {key}={self._text(end)}"
                if quantity.name in self.game.controls or self.game.is_continuous:
                    self.implied.add(slack)
                elif not self.ends_at_root:
                    self.implied.add(self.conditions.after_the_step(slack))
        return text

    def _required(self, slack: sp.Expr, label: str) -> Iterator[str]:
        if slack not in self.implied:
            yield f"model.Equation({self._text(slack)} >= 0){remark(label)}"
