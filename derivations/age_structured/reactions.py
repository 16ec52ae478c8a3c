"""The working paper's section 5: reaction functions, and what it says of them."""

from itertools import pairwise

from fishwars import Chart, StudyDraft
from fishwars.claims import Claims, Point

from ._reactions import DEFINITION, MARKS, reaction, reactions
from ._variants import working_paper

SOURCE = "Working paper, section 5"


def contribute(study: StudyDraft) -> None:
    marked = {r: study.steady(r)[0].values for r in MARKS if r in study.regimes}
    if "nash" not in marked:
        return
    rows, figure = reactions(study.game, study.parameters, marked)
    study.add_table(
        "reactions",
        rows,
        title="Reaction functions",
        units={name: study.game.quantities[name].unit for name in ("E1", "E2", "X1", "X2")},
        charts=[Chart("Reaction functions", "E1", "E2", kind="scatter", by="reacting")],
        notes=[DEFINITION],
    )
    study.add_figure(
        "reactions",
        figure,
        "Working paper, section 5. Reaction functions over contours of joint steady-state profit. "
        "With discounting, cooperation does not lie at the peak.",
    )


def claims(book: Claims) -> None:
    label = "the working paper's parameters"
    paper = book.case("cooperative", set=working_paper(), draws=0, label=label)
    paper.predicate(
        "w.baseline.old-fish-only",
        SOURCE,
        "Under cooperation only old fish are harvested.",
        lambda point: point["E1"] == 0 < point["E2"],
    )
    paper.formula("w.baseline.nash-earns-less", SOURCE, "payoff[nash] < payoff")
    paper.predicate(
        "w.baseline.reaction-rises",
        SOURCE,
        "Fleet 2's reaction function slopes upwards.",
        _rises,
        note=f"The paper does not define it, and our copy lacks the figure. {DEFINITION}",
    )
    book.case("nash", set=working_paper(), draws=0, label=label).formula(
        "w.baseline.effort-follows",
        SOURCE,
        "diff(E2, p1) > 0",
        text="Better profitability for fleet 1 makes fleet 2 use more effort: diff(E2, p1) > 0.",
        note="This is what the paper reads from the slope. It needs no reaction function.",
        repeats="w.baseline.reaction-rises",
    )


def _rises(point: Point) -> tuple[bool, str]:
    most = 1.5 * point["E1[nash]"]
    replies = [row["E2"] for row in reaction(point.game, point.parameters, 2, most)]
    return (
        all(later > earlier for earlier, later in pairwise(replies)),
        f"As E1 rises from 0 to {most:.3g}, the best E2 goes from {replies[0]:.4g} to "
        f"{replies[-1]:.4g}.",
    )
