"""This record holds the conditions that `derive` returns, and prints them as text."""

from dataclasses import dataclass
from typing import Any

from fishwars.analyses.derive import latex
from fishwars.analyses.derive.document import Document, Section
from fishwars.io.results import Result, Row, plain
from fishwars.io.text import notes_text, paragraphs, wrapped


@dataclass(frozen=True, repr=False)
class Derivation(Document, Result):
    """A game's Lagrangians, Kuhn-Tucker conditions and steady-state system under one regime.

    Attributes:
        title: The game's title.
        regime: The regime that it is derived for.
        legend: What each symbol means.
        sections: The equations, under their headings.
        notes: Remarks on the notation.
    """

    def __repr__(self) -> str:
        return self.to_text()

    def rows(self) -> list[Row]:
        return [
            {"section": section.heading, "label": equation.label, "equation": str(equation)}
            | ({} if equation.value is None else {"value": equation.value})
            for section in self.sections
            for equation in section.equations
        ]

    def to_dict(self) -> dict[str, Any]:
        legend = [
            {"symbol": m.symbol.name, "kind": m.kind, "description": m.description, "unit": m.unit}
            for m in self.legend
        ]
        return plain(
            {
                "title": self.title,
                "regime": self.regime,
                "legend": legend,
                "equations": self.rows(),
                "remarks": {s.heading: s.remark for s in self.sections if s.remark},
                "notes": self.notes,
            }
        )

    def to_text(self) -> str:
        """The derivation as the terminal shows it."""
        width = min(30, max((len(meaning.symbol.name) for meaning in self.legend), default=0))
        legend = [
            wrapped(str(m), f"  {m.symbol.name:{width}}  ", " " * (width + 4)) for m in self.legend
        ]
        return paragraphs(
            f"{self.title}: {self.regime}",
            notes_text(self.notes),
            "\n".join([_underlined("Legend"), *legend]),
            *map(_section_text, self.sections),
        )

    def to_latex(self) -> str:
        """A whole document, for pdflatex."""
        return latex.document(self)

    def _repr_html_(self) -> None:  # type: ignore[override]
        """None, so that a notebook takes the typeset form."""

    def _repr_latex_(self) -> str:
        return latex.notebook(self)


def _section_text(section: Section) -> str:
    lines = [_underlined(section.heading), *([wrapped(section.remark)] if section.remark else [])]
    for equation in section.equations:
        value = "" if equation.value is None else f"  = {equation.value:.7g}"
        lines += [f"  {equation.label}:", _broken(f"{equation}{value}")]
    return "\n".join(lines)


def _broken(equation: str) -> str:
    """Wrapped before a plus or minus sign, and never inside a name."""
    joined = equation.replace(" ", "\0").replace("\0+\0", " +\0").replace("\0-\0", " -\0")
    return wrapped(joined.replace(",\0\0", ",\0 "), " " * 4, " " * 8).replace("\0", " ")


def _underlined(heading: str) -> str:
    return f"{heading}\n{'-' * len(heading)}"
