"""The legend says what each symbol means, and gives our own symbols the short names of a paper.

Programs know a multiplier as `lambda[fleet1: X]`. A reader sees `lambda_X`, with the owner's name
only where several coalitions have such a multiplier.
"""

import re
from collections.abc import Iterator, Set

import sympy as sp

from fishwars.analyses.derive import latex
from fishwars.analyses.derive.document import Meaning
from fishwars.analyses.derive.notation import fresh
from fishwars.analyses.derive.responses import slope_of
from fishwars.model.game import Game
from fishwars.symbolic.conditions import Conditions, Multiplier

_MULTIPLIERS = {
    "lambda": "shadow price of {subject} to {owner}",
    "mu": "on {subject}, for {owner}",
    "psi": "on the follower's condition for {subject}, for the leader {owner}",
    "nu": "on the slack of a follower's {subject}, for the leader {owner}",
    "eta": "on the follower's multiplier of {subject}, for the leader {owner}",
    "xi": "on the shadow-price equation of {subject}, for the leader {owner}; zero at the start",
    "kappa": "second derivative by {subject} of the value to {owner}",
    "V": "the value that {owner} expects for the next period if {subject} is drawn",
}
_LONGEST_OWNER = 10  # characters; a coalition with a longer name goes by its number


def value_of(coalition: str) -> sp.Symbol:
    return sp.Symbol(f"V[{coalition}]", real=True)


def value_names(game: Game, conditions: Conditions) -> list[Meaning]:
    return [*_Namer(game, conditions).of_coalitions("V")]


def legend_of(game: Game, conditions: Conditions, used: Set[str]) -> Iterator[Meaning]:
    """The model's names, and those of ours that are `used`."""
    for name, quantity in (game.quantities | game.shocks).items():
        kind = type(quantity).__name__.lower()
        if name in game.controls:
            kind += f" of {game.controls[name].player}"
        yield Meaning(quantity.symbol, kind, quantity.description, quantity.unit)
    namer = _Namer(game, conditions)
    ours = [*namer.of_coalitions("H"), *namer.of_coalitions("L")]
    ours += map(namer.multiplier, conditions.multipliers)
    values = [*namer.of_coalitions("V")]
    moving = [(c, c.name, latex.symbol(c.name)) for c in conditions.controls]
    moving += [(value.symbol, value.short, value.latex) for value in values]
    slopes = (
        Meaning(
            slope_of(symbol, game[state]),
            "slope",
            f"how {'the rule for ' * (name in game.controls)}{name} responds to {state}",
            latex=rf"\frac{{\partial {tex}}}{{\partial {latex.symbol(state)}}}",
            short="" if name in game.controls else fresh(f"{name}_{state}", namer.taken).name,
        )
        for symbol, name, tex in moving
        for state in game.states
        if slope_of(symbol, game[state]).name in used
    )
    yield from (meaning for meaning in (*ours, *values, *slopes) if meaning.symbol.name in used)


class _Namer:
    def __init__(self, game: Game, conditions: Conditions) -> None:
        self.game, self.conditions, self.taken = game, conditions, {*game.quantities, *game.shocks}
        names = [problem.coalition.name for problem in conditions.problems]
        are_short = all(n.isidentifier() and len(n) <= _LONGEST_OWNER for n in names)
        self.owners = {name: name if are_short else str(k) for k, name in enumerate(names, 1)}
        self.bounds: dict[str, str] = {}

    def of_coalitions(self, letter: str) -> Iterator[Meaning]:
        states = ", ".join(self.game.states)
        for name, owner in self.owners.items():
            below = [owner] * (len(self.owners) > 1)
            symbol = sp.Symbol(f"{letter}[{name}]", real=True)
            words = {
                "H": (f"current-value Hamiltonian of {name}", ""),
                "L": (f"Lagrangian of {name}", ""),
                "V": ("value", f"value of the game to {name}, a function of {states}"),
            }[letter]
            yield self._meaning(symbol, *words, letter, rf"\mathcal{{{letter}}}", below)

    def multiplier(self, multiplier: Multiplier) -> Meaning:
        letter, subject = multiplier.letter, multiplier.subject
        if letter == "xi":
            follower, _, state = subject.rpartition(", ")
            below = [state, self.owners[follower]]
        elif letter in ("kappa", "V"):
            below = [*re.findall(r"\w+", subject)]
        else:
            below = [subject if letter in ("lambda", "psi") else self._bound(subject)]
        alike = (
            m for m in self.conditions.multipliers if (m.letter, m.subject) == (letter, subject)
        )
        if len([*alike]) > 1:
            below.append(self.owners.get(multiplier.owner, ""))
        text = _MULTIPLIERS[letter].format(subject=subject, owner=multiplier.owner)
        kind, tex = ("value", r"\mathcal{V}") if letter == "V" else ("multiplier", f"\\{letter}")
        return self._meaning(multiplier.symbol, kind, text, letter, tex, below)

    def _bound(self, label: str) -> str:
        """A control's bounds go by its name, as h and h_max, and other constraints by number."""
        name, _, rest = label.partition(" ")
        if name in self.game.controls and rest.startswith((">=", "<=")):
            short = name + "_max" * rest.startswith("<=")
        else:
            short = str(1 + sum(known.isdigit() for known in self.bounds.values()))
        return self.bounds.setdefault(label, short)

    def _meaning(
        self, symbol: sp.Symbol, kind: str, text: str, letter: str, tex: str, below: list[str]
    ) -> Meaning:
        wanted = "_".join([letter, *below])
        short = fresh(wanted, self.taken).name
        self.taken.add(short)
        indices = ",".join(part if part.isdigit() else latex.symbol(part) for part in below)
        tex = rf"\tilde{{{tex}}}" if short != wanted and letter not in "HLV" else tex
        return Meaning(symbol, kind, text, latex=tex + f"_{{{indices}}}" * bool(below), short=short)
