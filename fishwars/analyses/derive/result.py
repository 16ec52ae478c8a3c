"""This record holds what `derive` returns, and prints it as text."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fishwars.analyses.derive import latex
from fishwars.analyses.derive.document import (
    Document,
    Equation,
    Grid,
    Section,
    Statement,
    parts_of,
    variables_in,
)
from fishwars.io.results import Result, Row, plain
from fishwars.io.text import notes_text, paragraphs, wrapped

_RECORDS = ("rules", "closed_forms", "reduced", "policies", "stability", "comparative_statics")


@dataclass(frozen=True, repr=False)
class Derivation(Document, Result):
    """A game's results under one regime, and the conditions that they come from.

    Formulas in the records are text, as `fishwars.formulas.parse_formula` reads it.

    Attributes:
        title: The game's title.
        regime: The regime that it is derived for.
        legend: What each symbol means.
        sections: The Lagrangians and conditions, and any closed forms of the model's own.
        notes: Remarks on the notation, and on what was not found.
        results: The results, under their headings.
        rules: Euler equations, golden rules, reaction functions and policies, with no multiplier.
        closed_forms: The steady states in the parameters alone, case by case.
        reduced: Where the case in force has no closed form, the fewest equations for it.
        policies: The rules of the states and their values, if a guess solves the Bellman equations.
        stability: The characteristic polynomial and its conditions, for one or two states.
        comparative_statics: Each quantity's slope and elasticity by each parameter, and its sign.
    """

    rules: tuple[Row, ...] = ()
    closed_forms: tuple[Row, ...] = ()
    reduced: tuple[Row, ...] = ()
    policies: tuple[Row, ...] = ()
    stability: tuple[Row, ...] = ()
    comparative_statics: tuple[Row, ...] = ()

    def __repr__(self) -> str:
        return self.to_text()

    def rows(self) -> list[Row]:
        return _rows(self.results + self.sections)

    def to_dict(self) -> dict[str, Any]:
        legend = [
            {"symbol": m.symbol.name, "kind": m.kind, "description": m.description, "unit": m.unit}
            | {"short": m.short or m.symbol.name}
            for m in self.legend
        ]
        return plain(
            {
                "title": self.title,
                "regime": self.regime,
                **{name: getattr(self, name) for name in _RECORDS},
                "legend": legend,
                "equations": _rows(self.sections),
                "remarks": {s.heading: s.remark for s in self.results + self.sections if s.remark},
                "notes": self.notes,
            }
        )

    def to_text(self) -> str:
        """The derivation as the terminal shows it."""
        names = {meaning.symbol.name: meaning.short for meaning in self.legend if meaning.short}
        written = partial(Statement.text, names=names, variables=variables_in(self))
        results, conditions = parts_of(self)
        shown = [meaning.short or meaning.symbol.name for meaning in self.legend]
        width = min(30, max(map(len, shown), default=0))
        legend = [
            wrapped(str(meaning), f"  {name:{width}}  ", " " * (width + 4))
            for name, meaning in zip(shown, self.legend, strict=True)
        ]
        return paragraphs(
            f"{self.title}: {self.regime}",
            notes_text(self.notes),
            *(_section_text(section, written) for section in results),
            "\n".join([_underlined("Legend"), *legend]),
            *(_section_text(section, written) for section in conditions),
        )

    def to_latex(self) -> str:
        """A whole document, for pdflatex. Its parts need only amsmath and longtable."""
        return latex.document(self)

    def _repr_html_(self) -> None:  # type: ignore[override]
        """None, so that a notebook takes the typeset form."""

    def _repr_latex_(self) -> str:
        return latex.notebook(self)


def _rows(sections: tuple[Section, ...]) -> list[Row]:
    rows: list[Row] = []
    for section in sections:
        label = ""
        for equation in section.equations:
            label = equation.label or label
            row: Row = {"section": section.heading, "label": label, "equation": str(equation)}
            rows.append(row | ({} if equation.value is None else {"value": equation.value}))
    return rows


def _section_text(section: Section, written: Callable[[Statement], str]) -> str:
    lines = [_underlined(section.heading), *([wrapped(section.remark)] if section.remark else [])]
    for equation in section.equations:
        lines += [f"  {equation.label}:"] * bool(equation.label)
        lines.append(_broken(_equation_text(equation, written)))
    return "\n".join([*lines, *map(_grid_text, section.tables)])


def _equation_text(equation: Equation, written: Callable[[Statement], str]) -> str:
    line = ",  ".join(map(written, equation.statements))
    line += "" if equation.value is None else f"  = {equation.value + 0.0:.7g}"
    return line + ("" if equation.solver is None else f"  (solver: {equation.solver:.7g})")


def _grid_text(grid: Grid) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*grid, strict=True)]
    lines = (
        "  ".join(f"{cell!s:{w}}" for cell, w in zip(row, widths, strict=True)) for row in grid
    )
    return "\n" + "\n".join(f"  {line}".rstrip() for line in lines)


def _broken(equation: str) -> str:
    """Wrapped before a plus, minus or equals sign, and never inside a name."""
    joined = equation.replace(" ", "\0")
    for sign in ("+", "-", "=", ">=", "\0=", "\0(solver:"):
        joined = joined.replace(f"\0{sign}\0", f" {sign}\0")
    return wrapped(joined.replace(",\0\0", ",\0 "), " " * 4, " " * 8).replace("\0", " ")


def _underlined(heading: str) -> str:
    return f"{heading}\n{'-' * len(heading)}"
