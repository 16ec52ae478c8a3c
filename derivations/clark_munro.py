"""The golden rule and the most rapid approach, as they are derived for this model."""

from fishwars.claims import Claims

SOURCE = "After Clark and Munro"
NAMES = {"growth": "r*x*(1 - x/K)", "unit_cost": "c/(q*x)", "z": "c/(p*q*K)", "m": "z + 1 - d/r"}


def claims(book: Claims) -> None:
    book.note("These formulas were derived for this model. None is quoted from the article.")
    rest = book.case("cooperative", binding=[], label="effort between its bounds")
    rest.define(**NAMES)
    book.note(f"Here {', '.join(f'{name} = {formula}' for name, formula in NAMES.items())}.")
    for id, text, statement in (
        (
            "golden-rule",
            "Marginal growth and the stock's effect on costs add up to the discount rate",
            "r*(1 - 2*x/K) + unit_cost*growth/(x*(p - unit_cost)) = d",
        ),
        ("stock", "The golden-rule stock", "x = K/4*(m + sqrt(m^2 + 8*z*d/r))"),
        ("effort", "The singular effort catches the growth", "E = r*(1 - x/K)/q"),
        ("shadow-price", "A fish in the sea is worth its net price", "lambda = p - unit_cost"),
        ("rent", "The owner keeps more than open access would", "x > c/(p*q)"),
        ("impatience", "A higher discount rate lowers the stock", "diff(x, d) < 0"),
        ("cost", "Dearer effort raises it", "diff(x, c) > 0"),
    ):
        rest.formula(id, SOURCE, statement, text=f"{text}: {statement}")

    rule = book.case("cooperative", scope="policy", draws=0, label="the default parameters")
    rule.formula(
        "most-rapid-approach",
        SOURCE,
        ["x < x^* => E = 0", "x > x^* => E = Emax"],
        text="Nobody fishes below the golden-rule stock, and the whole fleet fishes above it.",
    )
