"""One cohort of fish that grows in value, fished by size.

Diekert, "Growth overfishing: the race to fish extends to the dimension of size".
The game declared here is the sole owner's, with perfect selectivity, and size takes the place of
time. `run` adds the competitive fisheries, the knife edge and the quotas.
"""

from sympy import exp

from fishwars import Game

from ._size_curves import Columns, price_curve, weight_curve


def build(
    weight: str = "power",
    price: str | None = None,
    size_column: str | None = None,
    weight_column: str = "weight",
    price_column: str | None = None,
    where: str = "",
    continuous: bool = False,
) -> Game:
    """A curve is a family's name, a formula in s, or a table's file, whose columns may be named.

    Size is `continuous`, as in the paper, or else moves by a step `ds` in each period.
    """
    game = Game("Growth overfishing and quotas")
    R = game.parameter("R", 1, "Recruits, at size 0", unit="fish", lower=0)
    m = game.parameter("m", 0.2, "Natural mortality", unit="1/size", lower=0)
    c = game.parameter("c", 0.3, "Cost of effort", unit="money/effort", lower=0)
    columns = Columns(size_column, weight_column, price_column, where)
    w = weight_curve(game, weight, columns)
    p = price_curve(game, price, columns, w)
    fmax = game.parameter("fmax", 1, "Greatest total intensity", unit="1/size", lower=0)
    ds = game.parameter("ds", 0.25, "Step in size that a period of `path` takes", lower=0)
    game.parameter("N", 2, "Players with a knife edge, in figures and under regulation", lower=1)
    game.parameter("smin", 0, "Minimum size", unit="size", lower=0)
    game.parameter("Qv", 0.5, "A value quota whose price is sought", unit="money", lower=0)
    game.parameter("Qw", 0.5, "A weight quota whose price is sought", unit="weight", lower=0)
    game.parameter("Qn", 0.25, "A number quota whose price is sought", unit="fish", lower=0)

    least = max(w.least_size, p.least_size)
    s = game.state("s", "Size", unit="size", initial=least, lower=least, guess=least + 1 / m)
    n = game.state("n", "Numbers", unit="fish", initial=R * exp(-m * least), lower=0)
    f = game.control("f", "Fishing intensity", player="owner", unit="1/size", lower=0, upper=fmax)

    game.output("w", w.expression, "Weight of a fish", unit="weight")
    game.output("p", p.expression, "Price", unit="money/weight")
    v = game.output("v", p.expression * w.expression, "Value of a fish", unit="money")
    x = game.output("x", v * n, "Biovalue", unit="money")
    game.output("x0", v * R * exp(-m * s), "Biovalue without fishing", unit="money")

    if continuous:
        game.motion(s, 1)
        game.motion(n, -(m + f) * n)
        game.payoff("owner", (x - c) * f, unit="money/size")
    else:
        game.transition(s, s + ds)
        game.transition(n, n * exp(-(m + f) * ds))
        # A step's catch is valued at its middle, so the integral of (x - c)*f errs by O(ds^2).
        middle = v.xreplace({s: s + ds / 2}) * n * exp(-m * ds / 2)
        game.payoff("owner", middle * (1 - exp(-f * ds)) - c * f * ds, unit="money")
    game.discount(1)
    return game
