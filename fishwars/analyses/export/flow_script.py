"""A finite game in continuous time is written as a GEKKO script, by Radau collocation.

It poses the programs of `script`, with the nodes of `solvers.collocation.mesh` in place of periods.
The intervals are those of the solved path, so that no switch falls inside one.
"""

import textwrap
from collections.abc import Iterator

import sympy as sp

from fishwars.analyses.export import template
from fishwars.analyses.export.printer import remark
from fishwars.analyses.export.script import Script
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import discount_rate


class FlowScript(Script):
    """Its loop runs over the nodes. The motions are tied together after it."""

    reserved = template.RESERVED | template.RESERVED_IN_FLOWS
    moment, heading = "int(t / STEP)", "time"

    def _horizon(self) -> str:
        times, edges = self.path.times or [], f"EDGES = {list(self.path.edges)}"
        step = times[1] if len(times) > 1 else self.path.until
        wrapped = textwrap.fill(edges, 100, subsequent_indent=" " * 4)
        return template.MESH.format(step=step, edges=wrapped)

    def _tools(self) -> list[str]:
        return [template.COLLOCATION]

    def _loop(self) -> str:
        # Every state is an unknown here, and all the instants are solved together.
        self.is_linked, self.ends_at_root = True, False
        self.unknowns |= {state.symbol for state in self._states().values()}
        for link in self.costates:
            self.printer.names[link.later] = self.printer.name(link.now)
        body = textwrap.indent("\n".join(self._instant()), "    ")
        opening = [self._new_model(), "rows, states, costates = [], [], []"]
        return "\n".join([*opening, "for t, weight in instants():", body, *self._end()])

    def _instant(self) -> Iterator[str]:
        text, states = self._text, self._states()
        for key, state in states.items():
            made = self._variable(state.symbol, self.path.values[key], self._bounds(state))
            yield made + remark(state.description, state.unit)
        yield from self._choices()
        motions = (f"({text(s.symbol)}, {text(self.game.motions[k])})" for k, s in states.items())
        yield f"states.append([{', '.join(motions)}])  # each with its rate of change"
        yield from self._program()
        yield f"\nrows.append([{self._shown()}])"

    def _weight(self) -> str:
        assert self.optimiser is not None
        return f"weight * math.exp(-({self._text(discount_rate(self.optimiser.discount))}) * t) * "

    def _costate_guess(self, column: list[float]) -> list[float]:
        return column

    def _costate_equations(self, rules: list[sp.Expr]) -> Iterator[str]:
        """The rule of a costate is its level less its rate of change."""
        text = self._text
        links = zip(self.costates, rules, strict=True)
        motions = [f"({text(link.later)}, {text(link.later - rule)})" for link, rule in links]
        if motions:
            yield f"costates.append([{', '.join(motions)}])"

    def _end(self) -> Iterator[str]:
        text, game = self._text, self.game
        self.shorthand.clear()
        starts = (
            text(state.initial) if key not in self.scenario.chosen_start else repr(start)
            for key, state in self._states().items()
            for start in [self.scenario.start[key]]
        )
        yield "\n# The states move on from the start. The last node is the end of the game."
        yield f"collocate(model, states, start=[{', '.join(starts)}])"
        yield "t = EDGES[-1]"
        if self.priced:
            slopes = (text(partial(p.terminal, game[state])) for p, state, _ in self.priced)
            yield f"collocate(model, costates, end=[{', '.join(slopes)}])"
        if (owner := self.optimiser) and owner.terminal != 0:
            weight = self._weight().removeprefix("weight * ")
            yield f"model.Maximize({weight}({text(owner.terminal)}) / SCALE)"
        yield self._solve()
        yield "rows = reported(rows)"
