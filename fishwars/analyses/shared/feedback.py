"""Every feedback answer comes with a certificate and notes, which are worded here."""

import math
from collections.abc import Iterator

from fishwars.analyses.shared.evidence import FeedbackCertificate, Optimality
from fishwars.solvers.feedback.approximation import REPLY_TOLERANCE
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.iteration import BELLMAN_TOLERANCE, by_name
from fishwars.solvers.feedback.window import spans_of

_ROUGH = 1e-3  # a Bellman residual this large suggests a jump in a policy
_WORTH_SAYING = 1e-5  # a smaller error or gain is lost in a table's last digits


def certificate_of(found: Equilibrium) -> FeedbackCertificate:
    return FeedbackCertificate(
        window=spans_of(found.system, found.box),
        method=found.method,
        selection="that of backward induction" if found.finite else "the limit of finite horizons",
        bellman_residual=found.best.residual,
        bellman_tolerance=BELLMAN_TOLERANCE,
        deviation_gain=found.best.gain,
        deviation_tolerance=REPLY_TOLERANCE,
        probes=len(found.best.first.probes),
        one_step_gain=found.best.one_step_gain,
        quadrature_error=found.best.quadrature_error,
        value_error=found.value_errors.total if found.value_errors else 0.0,
    )


def optimality_of(found: Equilibrium) -> Optimality:
    """From the start, or over the whole window if the start lies outside it."""
    start = found.system.start
    gain = found.best.replies.at(start[None]).max() if found.box.holds(start) else found.best.gain
    return "grid" if gain <= _WORTH_SAYING and found.best.replies.is_settled else "local"


def certificate_notes(found: Equilibrium) -> Iterator[str]:
    system, shown, step = found.system, certificate_of(found), found.best.first
    yield from found.cautions
    if step.residual > _ROUGH:
        worst = step.probes[step.residuals(step.probes).argmax(), system.index.states]
        yield f"The policies are rough near {by_name(system, worst)}, where one of them may jump."
    if shown.deviation_gain > _WORTH_SAYING:
        gain = found.best.replies.at(system.start[None]).max()
        start = f" From the start, the most that anyone gains is {100 * gain:.2g}%."
        yield (
            f"The rules are only nearly an equilibrium: {found.best.largest_gain}."
            + start * bool(found.box.holds(system.start))
        )
    if not found.best.replies.is_settled:
        yield "A best reply was still improving when the search stopped, so it may gain more."
    if found.value_errors and shown.value_error > _WORTH_SAYING:
        share, cause = 100 * shown.value_error, found.value_errors.cause
        yield f"The expected values may be off by about {share:.2g}%, since {cause}."
    quadrature = f" Of the residual, {shown.quadrature_error:.1e} is due to quadrature."
    yield (
        f"The equilibrium selected is {shown.selection}, over the window {found.window}. "
        f"Off the grid, the Bellman residual is {shown.bellman_residual:.1e} (tolerance "
        f"{BELLMAN_TOLERANCE:g}) and the gain from a whole best reply {shown.deviation_gain:.1e} "
        f"(tolerance {REPLY_TOLERANCE:g}), as shares of the value."
        + quadrature
        * (step.period.finer is not step.period)
    )


def precision_notes(gap: float) -> Iterator[str]:
    if not math.isfinite(gap):
        yield "No second approximation confirms the controls, so their precision is not known."
    elif gap > _WORTH_SAYING:
        yield f"The controls are approximate: a coarser solution differs by up to {100 * gap:.2g}%."
