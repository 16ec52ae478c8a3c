"""These records hold the advice. Mappings by stock have the name of its first state as key."""

from dataclasses import dataclass, field

import sympy as sp

from fishwars.analyses.advice.stocks import Stock
from fishwars.analyses.advice.words import Words, capital
from fishwars.io.excel.ledger import Ledger
from fishwars.io.excel.live.printer import Cells
from fishwars.io.excel.live.terms import Term
from fishwars.model.game import Game


@dataclass(frozen=True)
class Scale:
    """What the size of a stock is judged against."""

    stock: Stock
    name: str  # as a sentence calls it
    taken: str  # what is taken from it, such as "catch"
    size: Term  # at the start
    floor: Term  # at or below which it has collapsed
    msy_size: Term | None
    msy_catch: Term | None
    msy_rate: Term | None
    limit: Term | None
    limit_source: str

    @property
    def subject(self) -> str:
        """Its name at the head of a warning."""
        return capital(self.name.removeprefix("the "))


@dataclass(frozen=True)
class Outcome:
    """What an option does to one stock."""

    catch: Term  # in the first period
    by_player: dict[str, Term]
    rate: Term  # the harvest rate that the option is named for, or else that of the first period
    next_size: Term
    fate: Term  # a clause such as "collapses in 2031"; empty if there is nothing to warn of
    sizes: str  # the ledger's row of its size by period


@dataclass(frozen=True)
class Rule:
    """The controls as expressions of the game, the `givens`, and the `steps` worked out first.

    Steps may then be `revised`, in view of the `later` states that those controls would lead to.
    """

    controls: dict[str, sp.Expr]
    givens: Cells = field(default_factory=dict)
    steps: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    revised: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @staticmethod
    def later(state: str) -> sp.Symbol:
        return sp.Symbol(f"next {state}", real=True)

    def formulas(self, game: Game) -> dict[str, sp.Expr]:
        """In the game's symbols alone, with the givens as they were solved."""
        known = {s: sp.Float(t.value) if t.is_number else sp.nan for s, t in self.givens.items()}
        known |= {symbol: step.xreplace(known) for symbol, step in self.steps.items()}
        trial = {game[name]: each.xreplace(known) for name, each in self.controls.items()}
        known |= {self.later(name): each.xreplace(trial) for name, each in game.transitions.items()}
        known |= {symbol: step.xreplace(known) for symbol, step in self.revised.items()}
        return {name: each.xreplace(known) for name, each in self.controls.items()}


@dataclass(frozen=True)
class Option:
    """A harvest rate or catch that is kept up, or the path of a regime."""

    key: str  # for programs
    name: str  # for readers, and the same on every sheet
    outcomes: dict[str, Outcome]
    payoffs: dict[str, Term]  # in the first period, by player
    remark: Term  # on the bounds and constraints that it meets
    warning: Term  # the stocks' fates and the remark, as one text
    regime: str | None = None  # whose path it is
    rule: Rule | None = None  # what is kept up, if it is no regime's path


@dataclass(frozen=True)
class LongRun:
    """A reference point, or the steady state that a regime reaches."""

    sizes: dict[str, Term]
    catches: dict[str, Term]
    rates: dict[str, Term]
    payoffs: dict[str, Term]


@dataclass(frozen=True)
class Payments:
    """Who must pay whom for cooperation to hold, on one basis. Mappings are by player."""

    basis: str
    together: dict[str, Term]
    alone: dict[str, Term]
    needs: dict[str, Term]  # the least that each must receive; negative, the most it would pay
    fair: dict[str, Term]  # what each receives if all gain alike
    sentence: Term
    fallback: str  # what "alone" means, as a clause


@dataclass(frozen=True)
class Brief:
    """`options` begin with the advice and the status quo, where there are any."""

    title: str
    source: str  # the data that the numbers were fitted to; empty if they are illustrative
    words: Words
    players: dict[str, str]  # what each is called at the head of a row or column
    ledger: Ledger
    periods: int  # for which each rate is followed
    scales: list[Scale]
    options: dict[str, Option]
    changes: dict[str, dict[str, Term]]  # by option and stock, in percent
    long_runs: dict[str, LongRun]  # by reference point or regime
    payments: list[Payments]
    sentence: Term
    reason: Term
    status_quo: str  # what it was taken to be
    against: str  # what the changes are measured against, such as "the catch of 2024"
    recent_year: int | None  # the last one whose catch is on record
    recent_rates: dict[str, Term]  # the harvest rates of that year, or else of the status quo
    cautions: list[str]
