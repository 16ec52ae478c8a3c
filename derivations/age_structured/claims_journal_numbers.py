"""The journal version's printed figures: section 5.1, Table 1 and footnote 2."""

from fishwars import path
from fishwars.claims import Claims, Point

from ._algebra import UNFISHED
from ._cases import ITS_PARAMETERS, anywhere, noted

ROWS = {
    "X1": "X1",
    "X2": "X2",
    "E1": "E1",
    "E2": "E2",
    "profit1": "payoff[fleet1]",
    "profit2": "payoff[fleet2]",
    "profit": "payoff",
}
TABLE_1 = {
    "cooperative": ("614", "767", "7", "25", "140", "475", "615"),
    "myopic": ("489", "350", "36", "5", "246", "40", "286"),
    "stackelberg:fleet1": ("501", "376", "30", "12", "252", "7", "259"),
}
# The profits are one fault. Fleet 2's as a follower stands apart: it may just have been cut off.
FIRST_PROFIT, CUT_OFF = "j.table1.cooperative.profit1", "j.table1.stackelberg.profit2"
BASELINE = "the journal's parameters"


def claims(book: Claims) -> None:
    _data(book)
    columns = {regime: book.case(regime, draws=0, label=BASELINE) for regime in TABLE_1}
    for regime, column in columns.items():
        for (row, formula), printed in zip(ROWS.items(), TABLE_1[regime], strict=True):
            id = f"j.table1.{regime.partition(':')[0]}.{row}"
            is_repeat = row.startswith("profit") and id not in (FIRST_PROFIT, CUT_OFF)
            repeats = FIRST_PROFIT if is_repeat else None
            column.number(id, "Journal, Table 1", formula, printed, formula, repeats=repeats)

    cooperative, myopic, leader = columns.values()
    source, others = "Journal, section 5.3", ("myopic", "stackelberg:fleet1")
    cooperative.formula(
        "j.effort-pattern", source, ["E2 > E1", *(f"E2[{r}] < E1[{r}]" for r in others)]
    )
    cooperative.formula(
        "j.stock-pattern", source, ["X2 > X1", *(f"X2[{r}] < X1[{r}]" for r in others)]
    )
    cooperative.formula(
        "j.cooperation-pays",
        source,
        [f"{what} > {what}[{r}]" for what in ("payoff", "payoff[fleet2]") for r in others],
    )
    cooperative.formula(
        "j.fleet1-loses", source, [f"payoff[fleet1] < payoff[fleet1][{r}]" for r in others]
    )
    leader.formula(
        "j.stackelberg-earns-less",
        source,
        "payoff < payoff[myopic]",
        corrected="payoff > payoff[myopic]",
        note="The surprise comes of Table 1's profits, which do not follow from its efforts.",
    )
    myopic.predicate(
        "j.footnote2.present-value",
        "Journal, footnote 2",
        "The total present value is higher when fleet 1 leads than when both are myopic.",
        _leadership_pays,
        note="The footnote names no start; this is from the unfished stock.",
    )
    book.case("stackelberg:fleet2", draws=0, label=BASELINE).formula(
        "j.footnote2.fleet2-leads",
        "Journal, footnote 2",
        "payoff < payoff[myopic]",
        corrected="payoff > payoff[myopic]",
    )


def _data(book: Claims) -> None:
    source = "Journal, section 5.1"
    given = noted(book, book.case(draws=0, label=BASELINE))
    for name, printed in {"k1": "167", "k2": "333", "rho": "0.9615"}.items():
        given.number(f"j.data.{name}", source, name, printed, name)
    anywhere(book).formula("j.fertility", source, "R2 = R1*alpha2/alpha1", note=ITS_PARAMETERS)
    too_dear = {"c1": 1000, "c2": 1000}
    unfished = book.case("myopic", set=too_dear, binding=UNFISHED, label="nobody fishes")
    unfished.formula(
        "j.unfished",
        source,
        "X1 = s0*a - b/(alpha1 + alpha2*s1/(1 - s2)) and X2 = s1*X1/(1 - s2)",
        note=ITS_PARAMETERS,
    )
    unfished.number("j.unfished.X1", source, "X1", "723", "X1")
    unfished.number(
        "j.unfished.X2", source, "X2", "1687", "X2", note="It is 723 times s1/(1 - s2)."
    )


def _leadership_pays(point: Point) -> tuple[bool, str]:
    led, myopic = (
        sum(
            value or 0.0
            for value in path(
                point.game, regime=regime, periods=2, solver="newton", set=point.parameters
            ).present_values.values()
        )
        for regime in ("stackelberg:fleet1", "myopic")
    )
    return led > myopic, f"The totals are {led:.6g} and {myopic:.6g}."
