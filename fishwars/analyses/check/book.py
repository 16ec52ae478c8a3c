"""A model's claims are written down in a book, case by case."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, get_args

import sympy as sp

from fishwars.analyses.check.case import Case, Claim
from fishwars.analyses.check.domain import Domain, Solver
from fishwars.analyses.check.names import Statement, Vocabulary
from fishwars.analyses.check.result import Scope
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.symbolic.at_means import require_meaning_under_noise
from fishwars.symbolic.long_run import long_run

DRAWS = 40  # a claim false on a tenth of its domain then escapes once in about 70 tries


class Claims:
    """The book in which claims are written. It is handed to each `claims(book)` of a model.

    Args:
        name: The model as a command line names it.
        build: Makes the scenario for given settings.
        scenario: The user's own scenario.
        settings: The user's shape and parameters.
        solver: Finds steady states, each once.
    """

    def __init__(
        self,
        name: str,
        build: Callable[[Mapping[str, Any]], Scenario],
        scenario: Scenario,
        settings: Mapping[str, Any],
        solver: Solver,
    ) -> None:
        self.scenario = scenario  # the user's
        self.game = scenario.game
        self.settings = dict(settings)
        self.time_limit = solver.time_limit
        self.entries: dict[str, Claim] = {}
        self.notes: list[str] = []
        self._name, self._build, self._solver = name, build, solver

    def note(self, text: str) -> None:
        """Tell the reader of the verdicts something, such as the claims' notation.

        Args:
            text: What to say. It is shown once.
        """
        if text not in self.notes:
            self.notes.append(text)

    def case(
        self,
        regime: str | Regime | None = None,
        *,
        set: Mapping[str, Any] | None = None,
        yours: bool = False,
        label: str = "",
        binding: Iterable[str] | None = None,
        assume: Statement = (),
        ranges: Mapping[str | sp.Symbol, tuple[float, float]] | None = None,
        fixed: Iterable[str] = (),
        draws: int = DRAWS,
        spread: float = 0.3,
        scope: Scope = "steady",
    ) -> Case:
        """Say where claims are asserted: at and around the model's defaults.

        Args:
            regime: If given, claims are about its steady state, wherever the same bounds bind.
            set: Parameters and arguments of `build` that replace the defaults.
            yours: Whether the user's settings take the place of the defaults.
            label: The case in words, for the verdicts.
            binding: The bounds that must bind, such as `["E2 >= 0"]`; by default those that do.
            assume: Relations that draws must meet, and that proofs may use.
            ranges: The ends of a free variable, or of a parameter's draws, by name or symbol.
            fixed: The parameters that keep their value, in draws and in proofs.
            draws: How many seeded draws to try; with 0, the case's own parameters alone.
            spread: A draw multiplies each parameter by `exp(spread * normal)`.
            scope: With "policy" or "path", formulas are about those, and no steady state.

        Returns:
            The case, to add claims to.

        Raises:
            InputError: A name, a value or an assumption is wrong.
        """
        fixed = frozenset(fixed)
        settings = {**(self.settings if yours else {}), **(set or {})}
        scenario = self.scenario if yours and not set else self._build(settings)
        if scope not in get_args(Scope) or (scope != "steady" and not regime):
            raise InputError(
                f"The scope must be steady, or policy or path with a regime: {scope!r}."
            )
        if scope == "path" and scenario.game.random_transitions:
            raise InputError(
                "The scope path has no meaning under noise, since the path depends on the shocks "
                "that are drawn. The scope policy judges the rules, and `simulate` follows them."
            )
        varied = scenario.parameters.keys() - fixed if draws else ()
        if regime:
            require_equal_discounting(scenario, Regime.parse(regime), varied)
            require_meaning_under_noise(scenario, Regime.parse(regime))
        is_at_rest = regime and scope == "steady"
        solved = long_run(scenario, varied) if is_at_rest else scenario
        vocabulary = Vocabulary(solved, regime, ranges or {}, scope)
        vocabulary.declared = scenario
        domain = Domain(
            self._name,
            solved,
            settings,
            vocabulary,
            self._solver,
            label=label,
            binding=None if binding is None else frozenset(binding),
            assumptions=vocabulary.relations(assume),
            fixed=fixed,
            draws=draws,
            spread=spread,
        )
        return Case(self.entries, domain)
