"""Constant escapement, and what noise does to it, as they are derived for this model."""

from fishwars.claims import Claims

SOURCE = "After Reed"


def claims(book: Claims) -> None:
    book.note("These formulas were derived for this model. None is quoted from the article.")
    book.note("A star marks the steady state of the game with the shock at its mean.")
    certain = book.case("cooperative", binding=[], label="some fish are caught")
    certain.formula("golden-rule", SOURCE, "p - c/s = beta*A/(1 + B*s)^2*(p - c/x)")
    certain.formula("rent", SOURCE, "s > c/p")

    mild = book.case("cooperative", scope="policy", draws=0, label="mild noise, w=0.2")
    mild.formula(
        "constant-escapement",
        SOURCE,
        "s = min(x, s^*)",
        text="The owner leaves a constant escapement, the same as without noise: s = min(x, s^*)",
        note="Even a bad year leaves enough to fish, and the unit cost is c/x.",
    )
    wide = book.case(
        "cooperative", set={"w": 0.35}, scope="policy", draws=0, label="wide noise, w=0.35"
    )
    wide.formula(
        "caution",
        SOURCE,
        "h > 0 => s > s^*",
        text="Noise that closes the fishery in some years raises the escapement: h > 0 => s > s^*",
    )
