"""A game is declared here, by its parameters, states, controls, transitions and payoffs."""

from collections.abc import Callable, Iterable

import sympy as sp

from fishwars.model.declarations import CONSTANT, TIME, Value, player_name
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.functions import Call, GeneralFunction, declared
from fishwars.model.parts import Constraint, Control, Output, Parameter, State
from fishwars.model.shocks import Chance


class Game(Chance):
    """A game, declared once in SymPy.

    Each period the players see the states x, choose their controls u and earn
    payoff(x, u); the states then move to transition(x, u). With no discount factor nobody
    values the future, and with no state the game is static. With `motion` in place of
    `transition`, time is continuous and payoffs are flows.

    Args:
        title: The heading of its tables and workbooks.
    """

    def __repr__(self) -> str:
        return f"Game({self.title!r}, players={self.players}, states={tuple(self.states)})"

    def parameter(
        self,
        name: str,
        default: float,
        description: str = "",
        *,
        unit: str = "",
        lower: Value | None = None,
        upper: Value | None = None,
    ) -> sp.Symbol:
        """Declare a number that users can set.

        Args:
            name: Its name in results and on the command line.
            default: Its value unless a user sets another.
            description: What it is, in words, for tables and legends.
            unit: Its unit, which is shown and never converted.
            lower: Its least value, as a number or in terms of the parameters.
            upper: Its greatest value, likewise.

        Returns:
            Its symbol.

        Raises:
            InputError: The name is taken or invalid, or an expression uses what it may not.
        """
        fields = self._fields(name, description, unit) | self._range(name, lower, upper)
        value = self._expression(default, f"The value of {name}", CONSTANT)
        self.parameters[name] = Parameter(**fields, default=float(value))
        return self[name]

    def state(
        self,
        name: str,
        description: str = "",
        *,
        initial: Value,
        unit: str = "",
        lower: Value | None = None,
        upper: Value | None = None,
        guess: Value | None = None,
    ) -> sp.Symbol:
        """Declare a state. A path that leaves its range ends there, as extinction.

        Args:
            name: Its name in results and on the command line.
            description: What it is, in words, for tables and legends.
            initial: Its value in period 0, as a number or in terms of the parameters.
            unit: Its unit, which is shown and never converted.
            lower: Its least value, as a number or in terms of the parameters.
            upper: Its greatest value, likewise.
            guess: Its rough size in a steady state, if the solvers need help.

        Returns:
            Its symbol.

        Raises:
            InputError: The name is taken or invalid, or an expression uses what it may not.
        """
        self.states[name] = State(
            **self._fields(name, description, unit),
            **self._range(name, lower, upper),
            initial=self._expression(initial, f"The initial value of {name}", self.parameters),
            guess=self._optional(guess, f"The guess for {name}", self.parameters),
        )
        return self[name]

    def control(
        self,
        name: str,
        description: str = "",
        *,
        player: str,
        unit: str = "",
        lower: Value | None = None,
        upper: Value | None = None,
        guess: Value | None = None,
    ) -> sp.Symbol:
        """Declare a choice that a player makes in every period.

        Args:
            name: Its name in results and on the command line.
            description: What it is, in words, for tables and legends.
            player: Who chooses it.
            unit: Its unit, which is shown and never converted.
            lower: Its least value, in terms of anything declared before it.
            upper: Its greatest value, likewise.
            guess: Its rough size, in terms of parameters and states, if the solvers need help.

        Returns:
            Its symbol.

        Raises:
            InputError: The name is taken or invalid, or an expression uses what it may not.
        """
        self.controls[name] = Control(
            **self._fields(name, description, unit),
            **self._range(name, lower, upper, self.quantities),
            player=player_name(player),
            guess=self._optional(guess, f"The guess for {name}", self.parameters | self.states),
        )
        return self[name]

    def output(
        self, name: str, expression: Value, description: str = "", *, unit: str = ""
    ) -> sp.Expr:
        """Name an expression, so that results report it.

        Args:
            name: Its name in results and on the command line.
            expression: Its formula, in terms of anything declared before it.
            description: What it is, in words, for tables and legends.
            unit: Its unit, which is shown and never converted.

        Returns:
            The expression, for further use.

        Raises:
            InputError: The name is taken or invalid, or an expression uses what it may not.
        """
        is_call = isinstance(expression, Call) and expression.form.name == name
        self.outputs[name] = Output(
            **self._fields(name, description, unit, is_call),
            expression=self._expression(
                expression, f"Output {name}", self.quantities | self.shocks
            ),
        )
        return expression if sp.S(expression).has(Call) else self[name]

    def function(
        self,
        name: str,
        form: Callable[..., Value],
        description: str = "",
        *,
        assume: str | Iterable[str] = (),
    ) -> GeneralFunction:
        """Declare a general function. The algebra keeps F and F', and numbers use the given form.

        Args:
            name: Its name in derivations and claims.
            form: Its form for numbers, such as `lambda x: r*x*(1 - x/K)`, in one or more arguments
                and the parameters.
            description: What it is, in words, for legends.
            assume: What results may take for granted, such as "F' > 0 and F'' < 0". With several
                arguments, derivatives have subscripts: "C_h > 0, C_hh > 0".

        Returns:
            The function, to call on any expressions of the game.

        Raises:
            InputError: The name is taken or invalid, the form uses more than its arguments and the
                parameters, or an assumption is malformed or contradicts the form.
        """
        self._fields(name, description, "")
        self.functions[name] = declared(name, form, description, assume, self.parameters)
        return self.functions[name]

    def transition(self, state: sp.Symbol, next_value: Value) -> None:
        """Say how a state moves from one period to the next.

        Args:
            state: The state's symbol.
            next_value: Its value in the next period, in terms of this period's quantities and
                the shocks.

        Raises:
            InputError: The state is unknown or has a transition already, or the game has a motion.
        """
        self.transitions[str(state)] = self._law("transition", state, next_value)

    def motion(self, state: sp.Symbol, rate: Value) -> None:
        """Say how fast a state changes. This makes time continuous, and payoffs flows.

        Args:
            state: The state's symbol.
            rate: Its derivative by time, in terms of the current quantities.

        Raises:
            InputError: The state is unknown or has a motion already, or the game has a transition.
        """
        name, rate = str(state), self._law("motion", state, rate)
        self.motions[name], self.transitions[name] = rate, self[name] + rate
        if rate in self.as_written:
            self.as_written[self[name] + rate] = self[name] + self.as_written[rate]
        self._discount_continuously()
        self._refuse_shocks_in_flow()

    def _law(self, kind: str, state: sp.Symbol, expression: Value) -> sp.Expr:
        """The checked expression of a state's transition or motion."""
        name = str(state)
        if state == TIME:
            raise InputError(f"Time moves by itself, so it takes no {kind}.")
        if name not in self.states:
            raise unknown_name("state", name, self.states)
        if self.transitions and kind != self._kind_of_law:
            raise InputError(
                f"{name} is given a {kind}, but {next(iter(self.transitions))} has a "
                f"{self._kind_of_law}. Time is either discrete, with game.transition, or "
                "continuous, with game.motion."
            )
        if name in self.transitions:
            raise InputError(f"State {name} is given two {kind}s.")
        return self._expression(expression, f"The {kind} of {name}", self.quantities | self.shocks)

    @property
    def _kind_of_law(self) -> str:
        return "motion" if self.is_continuous else "transition"

    def payoff(self, player: str, expression: Value, *, unit: str = "", called: str = "") -> None:
        """Say what a player earns in one period.

        Args:
            player: The player's name.
            expression: The payoff, in terms of this period's quantities.
            unit: Its unit, which all payoffs share.
            called: What the advice calls the player, such as "Norway" for `NO`.

        Raises:
            InputError: The player has a payoff already, or the unit differs from the others'.
        """
        if player_name(player) in self.payoffs:
            raise InputError(f"Player {player} is given two payoffs.")
        if unit and self.payoff_unit not in ("", unit):
            raise InputError(f"Payoffs are added, so not in both {self.payoff_unit} and {unit}.")
        what = f"The payoff of {player}"
        self.payoffs[player] = self._expression(expression, what, self.quantities | self.shocks)
        self.payoff_unit = unit or self.payoff_unit
        self.player_descriptions[player] = str(called).strip()

    def constraint(self, inequality: sp.Rel, *, among: Iterable[str] = ()) -> None:
        """Restrict every period's choices, for the players whose controls appear in it.

        Args:
            inequality: A SymPy inequality, such as `h <= X`.
            among: The players to an agreement. It is then in force only in regimes where they all
                act together.

        Raises:
            InputError: It is no inequality in the game's own symbols.
        """
        if not isinstance(inequality, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            raise InputError(
                f"A constraint must be an inequality such as h <= X, not {inequality!r}."
            )
        label = str(inequality)
        what = f"Constraint {label}"
        slack = self._expression(inequality.gts - inequality.lts, what, self.quantities)
        signatories = (among,) if isinstance(among, str) else tuple(among)
        self.constraints.append(Constraint(label, slack, signatories))

    def validate(self) -> None:
        """Check that the declaration is complete. If it uses time, that becomes its last state.

        Raises:
            InputError: A state has no transition, or a player is unknown or has no payoff.
        """
        for name in self.states:
            if name not in self.transitions:
                kind = self._kind_of_law
                raise InputError(f"State {name} has no {kind}: add game.{kind}({name}, …).")
        for control in self.controls.values():
            if control.player not in self.payoffs:
                raise InputError(
                    f"Player {control.player!r} chooses {control.name} but has no payoff. "
                    f"Payoffs are declared for: {', '.join(self.payoffs) or 'nobody'}."
                )
        for constraint in self.constraints:
            for player in constraint.among:
                if player not in self.players:
                    raise unknown_name("player", player, self.players)
        if self.functions:  # a model may have put a call into a table by itself
            written = self._rewritten(self._given)
            vars(self).update(vars(written), as_written=self.as_written)
        self._validate_timing()
        self._validate_shocks()
