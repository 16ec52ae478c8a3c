"""A derivation is a document: a legend, and sections of labelled equations."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy as sp

from fishwars.analyses.derive.printing import text

OWN_FORMS = "Closed forms"  # the heading of those that a model's derivations supply
Grid = tuple[tuple[sp.Symbol | str, ...], ...]  # a table, whose first row is its heading


@dataclass(frozen=True)
class Statement:
    """`left relation right`, kept apart so that SymPy does not evaluate or reorder it."""

    left: sp.Basic
    relation: str = ""  # "=", ">=" and so on; empty where `left` stands alone
    right: sp.Basic | None = None

    @classmethod
    def of(cls, relation: sp.Rel) -> "Statement":
        sign = "=" if isinstance(relation, sp.Eq) else relation.rel_op
        return cls(relation.lhs, sign, relation.rhs)

    def text(self, names: Mapping[str, str], variables: Collection[str]) -> str:
        sides = [
            text(side, names, variables) for side in (self.left, self.right) if side is not None
        ]
        return f" {self.relation} ".join(sides)

    def __str__(self) -> str:
        """For programs, in SymPy's own order of terms."""
        sides = [sp.sstr(s, full_prec=False) for s in (self.left, self.right) if s is not None]
        return f" {self.relation} ".join(sides)


@dataclass(frozen=True)
class Equation:
    """Statements that hold together. With no `label`, it continues the equation before it."""

    label: str
    statements: tuple[Statement, ...]
    value: float | None = None  # of a formula, at the parameters set
    solver: float | None = None  # the solver's value for the same

    def __str__(self) -> str:
        return ",  ".join(map(str, self.statements))


@dataclass(frozen=True)
class Section:
    heading: str
    equations: tuple[Equation, ...]
    remark: str = ""
    tables: tuple[Grid, ...] = ()


@dataclass(frozen=True)
class Meaning:
    """A line of the legend. Symbols of ours have a `short` name and `latex`; the model's do not."""

    symbol: sp.Symbol
    kind: str
    description: str
    unit: str = ""
    latex: str = ""
    short: str = ""

    def __str__(self) -> str:
        text = f"{self.kind}: {self.description}" if self.description else self.kind
        return f"{text} ({self.unit})" if self.unit else text


@dataclass(frozen=True, repr=False)
class Document:
    title: str
    regime: str
    legend: tuple[Meaning, ...]
    sections: tuple[Section, ...]
    notes: tuple[str, ...]
    results: tuple[Section, ...] = ()


def parts_of(document: Document) -> tuple[tuple[Section, ...], tuple[Section, ...]]:
    """The results with the model's own closed forms, and the conditions that they come from."""
    own = tuple(section for section in document.sections if section.heading == OWN_FORMS)
    return document.results + own, tuple(s for s in document.sections if s.heading != OWN_FORMS)


def variables_in(document: Document) -> set[str]:
    return {meaning.symbol.name for meaning in document.legend if meaning.kind != "parameter"}
