"""The working paper's appendix: stability at constant efforts."""

from fishwars.claims import Case, Claims

from ._algebra import jacobian, stability_margins
from ._cases import anywhere, case, derived, noted

SOURCE = "Working paper, appendix"
SLOPE = "Rp is the paper's R', with s0 taken into it, and alpha is R2/R1."
ROOTS = "a1 = -Rp - s2*u2 and a2 = Rp*(s2*u2 - alpha*s1*u1)."
SQUARE = "(Rp - s2*u2)^2 + 4*Rp*alpha*s1*u1"


def claims(book: Claims) -> None:
    rest = case(book, "cooperative")
    rest.formula(
        "wp.appendix.system",
        SOURCE,
        "X1 = s0*R",
        note="The appendix writes R for the recruits that survive, which is s0*R in the text.",
    )
    _matrix(anywhere(book))
    _inequalities(book)
    rest.formula(
        "wp.appendix.always-stable",
        SOURCE,
        [margin > 0 for margin in stability_margins(jacobian(rest.game))],
        text="The steady state is stable if its efforts are held constant.",
    )
    slopes = "(1 - s0*R1)/(s0*R2) {} s1*u1/(1 - s2*u2)"
    rest.formula(
        "wp.appendix.slopes",
        SOURCE,
        slopes.format("<"),
        corrected=slopes.format(">"),
        note="The words have the recruitment constraint flatter; the inequality has it steeper.",
        kind="misprint",
    )


def _coefficients(found: Case) -> None:
    found.define(a1="-Rp - s2*u2", a2="Rp*(s2*u2 - alpha*s1*u1)")


def _matrix(free: Case) -> None:
    free.define(Rp="s0*R1", alpha="R2/R1")
    _coefficients(free)
    matrix = jacobian(free.game)

    (trace, determinant) = derived(
        free, "invariant", [matrix.trace(), 1 - stability_margins(matrix)[1]]
    )
    entries = ["Rp", "alpha*Rp", "s1*u1", "s2*u2"]
    long = "(Rp + s2*u2)^2 - 4*Rp*(s2*u2 - alpha*s1*u1)"
    larger, smaller = (f"(Rp + s2*u2 {sign} sqrt({long}))/2" for sign in "+-")
    for id, text, statement in (
        (
            "jacobian",
            "The Jacobian is [[{}, {}], [{}, {}]]".format(*entries),
            [*map("{} = {}".format, entries, derived(free, "entry", matrix))],
        ),
        (
            "coefficients",
            f"The characteristic polynomial has the coefficients {ROOTS}",
            [f"a1 = -{trace}", f"a2 = {determinant}"],
        ),
        (
            "roots",
            f"The roots are (Rp + s2*u2 ± sqrt({long}))/2",
            [f"{larger} + {smaller} = {trace}", f"({larger})*({smaller}) = {determinant}"],
        ),
    ):
        free.formula(f"wp.appendix.{id}", SOURCE, statement, text=text, note=SLOPE)
    free.formula("wp.appendix.discriminant", SOURCE, f"{long} = {SQUARE}", note=SLOPE)
    free.formula("wp.appendix.real-roots", SOURCE, f"{SQUARE} > 0 and Rp + s2*u2 > 0", note=SLOPE)


def _inequalities(book: Claims) -> None:
    """Two inequalities are equivalent if the product of their margins is never negative."""

    def any_slope(label: str, *assume: str, steepest: float = 6) -> Case:
        ranges = {"Rp": (0, steepest), "alpha": (0.1, 6), "E1": (0, 100), "E2": (0, 100)}
        return noted(book, book.case(ranges=ranges, assume=assume, draws=100, label=label))

    free = any_slope("any slope, fertility and efforts")
    _coefficients(free)
    left = "(1 - Rp)/(alpha*Rp)"
    rewritten = [
        ("1 + a1 + a2", "s1*u1/(1 - s2*exp(q2*E2))", f"{left} - s1*u1/(1 - s2*u2)"),
        ("1 - a2", "(1/alpha*s2*u2 - s1*u1 - 1)", f"{left} - (s2*u2/alpha - s1*u1 - 1/alpha)"),
        (
            "1 - a1 + a2",
            "(-((1 + Rp)/alpha + s1*u1)/(s2*u2))",
            "(1 + Rp)/(alpha*Rp) - s1*u1/(1 + s2*u2)",
        ),
    ]
    faults = [
        "The exponent lacks its minus sign, which may be the fault of our copy.",
        "The last term should be 1/alpha. The conclusion does not rest on it.",
        "It does not follow, though both are true wherever the first condition is.",
    ]
    for number, (margin, printed, right) in enumerate(rewritten, 1):
        free.formula(
            f"wp.appendix.condition{number}",
            SOURCE,
            f"({margin})*({left} - {printed}) >= 0",
            corrected=f"({margin})*({right}) >= 0",
            note=f"Equivalent conditions have margins of one sign. {faults[number - 1]} {ROOTS}",
            kind="misprint" if number == 1 else None,
        )
    label, first = (
        "the first condition holds",
        "(1 - Rp)*(1 - s2*exp(-q2*E2)) > alpha*Rp*s1*exp(-q1*E1)",
    )
    stable = any_slope(label, first, steepest=1.5)
    _coefficients(stable)
    stable.formula("wp.appendix.slope-below-one", SOURCE, "Rp < 1", note=SLOPE)
    stable.formula(
        "wp.appendix.first-suffices", SOURCE, "1 - a2 > 0 and 1 - a1 + a2 > 0", note=ROOTS
    )
    free.formula(
        "wp.appendix.largest-root",
        SOURCE,
        f"(1 + a1 + a2)*(2 - (Rp + s2*u2 + sqrt({SQUARE}))) >= 0",
        note=f"The larger root is below 1 just if the first condition holds. {ROOTS}",
    )
