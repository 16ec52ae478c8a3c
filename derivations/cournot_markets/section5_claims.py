"""Every number that section 5 prints, and what it says of its figures."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fishwars.claims import Claims, Point

from ._interior import interior
from ._paper import PANELS, Panel, figure_4_contacts
from ._stability import Equilibrium, equilibrium

Finding = tuple[bool, str]

_PRINTED = {
    "2a": {"A": "4.8", "B": "1", "C": "1.8182", "lower": "0.6", "X": "1.67"},
    "2b": {"slope": "0.8", "growth": "0.2", "critical_weight": "0.278"},
    "3a": {"A": "11", "B": "2", "C": "0.775", "X": "1.522", "slope": "1.02"}
    | {"growth": "-0.0443", "critical_weight": "0.64"},
    "4a": {"A": "6", "B": "1", "C": "1.1428", "X": "1.5", "slope": "0.65", "growth": "0"},
    "5": {"X": "1.51"},
    "6a": {"X": "2.03", "slope": "0.175", "growth": "-1.07"},
    "6b": {"X": "1.71", "slope": "0.77", "growth": "-0.42"},
}
_SUMS = {"A": "a1/b1 + a2/b2", "B": "1/b1 + 1/b2", "C": "1/gamma1 + 1/gamma2"}
_MEANINGS = {
    "lower": "The lower equilibrium",
    "X": "The stable equilibrium",
    "slope": "H' at the stable equilibrium",
    "growth": "alpha - 2 beta X there",
    "critical_weight": "The Neimark-Sacker value of lambda",
}
_CASES = {"2b": "iii", "3a": "ii", "6a": "i", "6b": "i"}
_MISPRINTS = {
    "fig2b.slope": "A digit is lost: the printed lambda of 0.278 follows from the right value.",
    "fig2c.caption": "The caption says (a) where the text has (b).",
}
_LARGER = [
    ("2a", "2b"),
    ("2b", "2c"),
    ("2d", "2b"),
    ("3a", "3b"),
    ("4a", "4b"),
    ("6a", "2c"),
    ("6b", "5"),
]


def claims(book: Claims) -> None:
    cases = {
        name: book.case(set=panel.settings, label=f"figure {name}", draws=0)
        for name, panel in PANELS.items()
    }

    def source(name: str) -> str:
        return f"Section 5.{2 if name[0] == '6' else 1}, figure {name}"

    def say(name: str, id: str, text: str, test: Callable[[Panel], Finding]) -> None:
        id = f"fig{name}.{id}"
        cases[name].predicate(id, source(name), text, lambda _: test(PANELS[name]), **_marks(id))

    for name, numbers in _PRINTED.items():
        for what, printed in numbers.items():
            value = _SUMS.get(what) or partial(_number, PANELS[name], what)
            id, text = f"fig{name}.{what}", _MEANINGS.get(what, what)
            cases[name].number(id, source(name), text, printed, value, **_marks(id))
    for name, above, count in (("2a", True, 2), ("3a", False, 1), ("4a", True, 2)):
        text = (
            f"g(0) = AC/(2B) is {'above' if above else 'below'} alpha: {count} positive equilibria."
        )
        test = partial(_counted, PANELS[name], above, count)
        cases[name].predicate(f"fig{name}.count", source(name), text, test)
    for name, case in _CASES.items():
        say(name, "case", f"Case ({case}) of Proposition 4.1 applies.", partial(_is_case, case))
    say("2a", "kinds", "The equilibria are a saddle and a stable focus.", _saddle_and_focus)
    say("2a", "boundary", "The boundary is the saddle's stable set.", _bounded_by_stable_set)
    say("2c", "caption", "With the caption's gamma = 1.1 the basin is in pieces.", _as_captioned)
    for name in ("2d", "3a", "4a", "6a", "6b"):
        say(name, "simple", "The feasible set is simply connected.", partial(_shaped, False, False))
    for name in ("2c", "4c"):
        say(name, "pieces", "The feasible set is in several pieces.", partial(_shaped, True, False))
    say("4b", "holes", "The feasible set is connected, with holes.", partial(_shaped, False, True))
    say("4b", "contacts", "Contacts with LC bring holes by 1.725, and pieces by 1.71.", _contacts)
    say("4c", "informed", "With perfect information there is no such complexity.", _informed)
    say("5", "sensitive", "The outcome is sensitive to the start: a fractal boundary.", _sensitive)
    for name, other in _LARGER:
        text = f"The feasible set is larger than in figure {other}."
        say(name, f"larger_than_{other}", text, partial(_larger, PANELS[other]))
    for name, other in _LARGER[-2:]:
        text = f"The equilibrium is further from the boundary than in figure {other}."
        say(name, "safer", text, partial(_safer, PANELS[other]))


def _marks(id: str) -> dict[str, Any]:
    return {"kind": "misprint", "note": _MISPRINTS[id]} if id in _MISPRINTS else {}


def _upper(panel: Panel) -> Equilibrium:
    return equilibrium(panel.settings, panel.equilibria[-1])


def _number(panel: Panel, what: str, _: Point) -> float:
    return float(panel.equilibria[0].point[0] if what == "lower" else getattr(_upper(panel), what))


def _counted(panel: Panel, above: bool, count: int, point: Point) -> Finding:
    g0 = interior(point.game, panel.regime).harvest(panel.settings, 1)(0.0)
    holds = (g0 > panel.settings["alpha"]) == above and len(panel.equilibria) == count
    return bool(holds), f"g(0) = {g0:.4g}, with {len(panel.equilibria)}."


def _is_case(case: str, panel: Panel) -> Finding:
    found = _upper(panel)
    facts = f"H' = {found.slope:.4g} and alpha - 2 beta X = {found.growth:.4g}"
    return found.case == case, f"{facts}: {found.case}."


def _saddle_and_focus(panel: Panel) -> Finding:
    lower, upper = panel.equilibria
    holds = lower.saddle and upper.stable and upper.eigenvalues[0].imag != 0
    values = ", ".join(f"{v:.3g}" for v in (*lower.eigenvalues, *upper.eigenvalues))
    return holds, f"Eigenvalues: {values.replace('+0j', '').replace('j', 'i')}."


def _bounded_by_stable_set(panel: Panel) -> Finding:
    from scipy.spatial import KDTree

    found = panel.basins
    across, up = found.centres.values()
    rows, columns = np.nonzero(
        np.diff(found.labels, axis=1)[:-1] | np.diff(found.labels, axis=0)[:, :-1]
    )
    edge = np.column_stack([across[columns], up[rows]])
    gaps = [
        KDTree(a).query(b)[0].max() for a, b in ((edge, panel.stable_set), (panel.stable_set, edge))
    ]
    cells = max(gaps) / (across[1] - across[0])
    return bool(cells < 4), f"Each lies within {cells:.1f} cells of the other."


def _shaped(in_pieces: bool, with_holes: bool, panel: Panel) -> Finding:
    found = panel.basins
    holds = found.pieces > 0 and (found.pieces > 1, found.holes > 0) == (in_pieces, with_holes)
    return holds, f"Pieces: {found.pieces}; holes: {found.holes}, on a grid of {found.grid}."


def _as_captioned(panel: Panel) -> Finding:
    holds, evidence = _shaped(True, False, replace(panel, gamma=1.1))
    return holds, f"{evidence} The text describes gamma = {panel.gamma}."


def _contacts(panel: Panel) -> Finding:
    found = figure_4_contacts()
    holes = any(c.at > panel.gamma and c.holes[1] > c.holes[0] for c in found)
    pieces = any(c.at < panel.gamma and c.pieces[1] > c.pieces[0] for c in found)
    return holes and pieces, "; ".join(f"At {c.at:.5f}, {c.what}" for c in found) + "."


def _informed(panel: Panel) -> Finding:
    return panel.informed.pieces == 1, f"Intervals of feasible stocks: {panel.informed.pieces}."


def _sensitive(panel: Panel) -> Finding:
    exponent = panel.basins.uncertainty_exponent or 1.0
    return exponent < 0.7, f"The uncertainty exponent is {exponent:.2f}; a smooth boundary has 1."


def _larger(other: Panel, panel: Panel) -> Finding:
    own, theirs = (p.basins.shares["feasible"] for p in (panel, other))
    return own > theirs, f"{own:.3f} of the window against {theirs:.3f}."


def _safer(other: Panel, panel: Panel) -> Finding:
    own, theirs = (p.basins.safe_distance or 0.0 for p in (panel, other))
    return own > theirs, f"A safe distance of {own:.3f} against {theirs:.3f}."
