"""A derivation is a document: a legend, and sections of labelled equations."""

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Statement:
    """`left relation right`, kept apart so that SymPy does not evaluate or reorder it."""

    left: sp.Basic
    relation: str = ""  # "=", ">=" and so on; empty where `left` stands alone
    right: sp.Basic | None = None

    def __str__(self) -> str:
        sides = [sp.sstr(s, full_prec=False) for s in (self.left, self.right) if s is not None]
        return f" {self.relation} ".join(sides)


@dataclass(frozen=True)
class Equation:
    """Statements that hold together. `value` is that of a closed form, at the parameters set."""

    label: str
    statements: tuple[Statement, ...]
    value: float | None = None

    def __str__(self) -> str:
        return ",  ".join(map(str, self.statements))


@dataclass(frozen=True)
class Section:
    heading: str
    equations: tuple[Equation, ...]
    remark: str = ""


@dataclass(frozen=True)
class Meaning:
    """A line of the legend. `latex` is given for symbols of ours, and empty for the model's."""

    symbol: sp.Symbol
    kind: str
    description: str
    unit: str = ""
    latex: str = ""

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
