"""Every feedback answer comes with a certificate and notes, which are worded here."""

import math
from collections.abc import Iterator

from fishwars.analyses.shared.evidence import FeedbackCertificate
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.iteration import BELLMAN_TOLERANCE, GAIN_TOLERANCE
from fishwars.solvers.feedback.window import spans_of

_ROUGH = 1e-3  # a Bellman residual this large suggests a jump in a policy
_WORTH_SAYING = 1e-5  # a smaller error in the controls is lost in a table's last digits


def certificate_of(found: Equilibrium) -> FeedbackCertificate:
    finite = found.periods is not None
    return FeedbackCertificate(
        window=spans_of(found.system, found.box),
        method=f"time iteration on {found.best.basis}",
        selection="that of backward induction" if finite else "the limit of finite horizons",
        bellman_residual=found.best.residual,
        bellman_tolerance=BELLMAN_TOLERANCE,
        deviation_gain=found.best.gain,
        deviation_tolerance=GAIN_TOLERANCE,
        probes=len(found.best.first.probes),
    )


def certificate_notes(found: Equilibrium) -> Iterator[str]:
    shown, step = certificate_of(found), found.best.first
    yield from found.system.cautions
    if step.residual > _ROUGH:
        worst = step.probes[step.residuals(step.probes).argmax(), found.system.index.states]
        yield f"The policies are rough near {by_name(found, worst)}, where one of them may jump."
    yield (
        f"The equilibrium selected is {shown.selection}, over the window {found.window}. "
        f"Off the grid, the Bellman residual is {shown.bellman_residual:.1e} (tolerance "
        f"{BELLMAN_TOLERANCE:g}) and the gain from a one-step deviation {shown.deviation_gain:.1e} "
        f"(tolerance {GAIN_TOLERANCE:g}), as shares of the value."
    )


def precision_notes(gap: float) -> Iterator[str]:
    if not math.isfinite(gap):
        yield "No second approximation confirms the controls, so their precision is not known."
    elif gap > _WORTH_SAYING:
        yield f"The controls are approximate: a coarser solution differs by up to {100 * gap:.2g}%."


def by_name(found: Equilibrium, states: Array) -> str:
    pairs = zip(found.system.scenario.game.states, states, strict=True)
    return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
