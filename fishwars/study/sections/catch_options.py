"""This section shows what each of several catches in the first period would leave, and earn."""

from fishwars.io.excel.ledger import UNDEFINED
from fishwars.io.table import with_unit
from fishwars.study.advice import advice_of
from fishwars.study.brief.build import brief_of
from fishwars.study.brief.sentences import endless
from fishwars.study.brief.table import option_rows
from fishwars.study.draft import StudyDraft
from fishwars.study.stepping import HELD

ORDER = 44


def contribute(study: StudyDraft) -> None:
    advice = advice_of(study)
    brief = advice and brief_of(study)
    if not advice or not brief or advice.fishery.stock(advice.fishery.start) <= 0:
        return
    if study.finite and advice.has_msy:
        study.note(endless(brief.words, study.periods))
    stock = with_unit(f"{advice.fishery.stock(advice.fishery.start):.6g}", advice.unit)
    units = dict.fromkeys(["catch", "next stock"], advice.unit)
    units |= {advice.column(name, s): s.unit for s in advice.stocks for name in [*units]}
    notes = [
        f"The stock at the start is {stock}.",
        advice.taken,
        "To keep a steady state's rate is to keep its efforts, or to take its share of each stock.",
        brief.status_quo,
        *[HELD] * study.game.is_continuous,
        *advice.column_notes,
    ]
    if any(len(stock.states) > 1 for stock in advice.stocks):
        notes.append(
            "Such an option shows the harvest rate of its steady state. The share of the stock "
            "that it takes at first differs, as the mix of classes does."
        )
    rows = [
        {"option": name}
        | {column: t.value for column, t in row.items() if t.value not in (UNDEFINED, "")}
        for name, row in option_rows(advice, brief).items()
    ]
    study.add_table(
        "catch_options",
        rows,
        title="Catch options for the first period",
        units=units | {"total payoff": study.game.payoff_unit, "change in stock": "%"},
        notes=notes,
    )
