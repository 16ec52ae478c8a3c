"""This sheet shows what chance does to each option, where the game has noise."""

from collections.abc import Iterable
from dataclasses import replace

from fishwars.analyses.advice.words import spoken
from fishwars.io.excel.charts import Plot
from fishwars.io.excel.form import WIDTH, Form
from fishwars.io.excel.form_table import Column, table
from fishwars.io.excel.ledger import UNDEFINED
from fishwars.io.excel.live.terms import Term
from fishwars.io.figures import PALETTE
from fishwars.study.advice_sheets.parts import (
    Series,
    as_solved,
    headed,
    new_form,
    size_plot,
)
from fishwars.study.brief.build import ADVICE
from fishwars.study.brief.result import Brief, Scale
from fishwars.study.brief.risk import Risks, in_percent, risks_of
from fishwars.study.draft import StudyDraft

_CHART = 195  # points
_TRACE = 1e-3  # of the size now; less is shown as none
_SLIGHT = 1e-3  # a chance that the table calls "under 0.1%"
_FAN = {"95%": 0.75, "75%": 1.25, "50%": 2.5, "25%": 1.25, "5%": 0.75}  # the width of each line
_EVENTS = {
    "ended": "the model ends",
    "outside": "the solved rules are left",
    "broken": "a constraint breaks",
    "undefined": "earnings have no finite value",
}


def risk_sheet(study: StudyDraft, brief: Brief) -> Form | None:
    if (risks := risks_of(study)) is None:
        return None
    form, words, outcomes = new_form("Risk", "Risk", brief), brief.words, risks.outcomes.values()
    form.say(as_solved(brief.ledger.solved(risks.sentence)), "reason", lines=2)
    names = [f"{number}. {outcome.rule}" for number, outcome in enumerate(outcomes, 1)]
    strong = 0 if ADVICE in risks.outcomes else None
    for scale in brief.scales:
        own, stock = [each[scale.stock.key] for each in risks.by_stock.values()], scale.stock
        taken, below = headed(scale.taken, stock.catch_unit), "Chance below limit"
        columns = [
            Column("First", _cells(brief, (risk.first_catch for risk in own)), group=taken),
            Column("Mean", _cells(brief, (risk.mean_catch for risk in own)), group=taken),
            Column("Swing", _cells(brief, (risk.variation for risk in own)), "share", taken),
        ]
        if own[0].chances:
            soon = [in_percent(risk.chances[1]) for risk in own if risk.chances]
            columns.append(Column(f"Next {words.period}", _cells(brief, soon), "text", below, 12))
            columns.append(worst_chances(brief, risks, scale, risks.outcomes, below))
        for label, heading in (("5%", "Low"), ("50%", "Middle"), ("95%", "High")):
            sizes = (risk.sizes[label][-1] for risk in own)
            shown = _cells(brief, (x * (abs(x) > _TRACE * abs(scale.size.value)) for x in sizes))
            columns.append(Column(heading, shown, group=f"Size in {words.date(risks.periods)}"))
        if scale is brief.scales[0]:
            for part, heading in enumerate(("Value", "Margin")):
                values = _cells(brief, (outcome.total[part] for outcome in outcomes))
                columns.append(Column(heading, values, group="Earnings"))
        form.say(headed(stock.label, stock.unit), "band")
        table(form, "Option, kept up", names, columns, strong=strong)
        plots, top = [_fan(brief, risks, scale), *_chances(brief, risks, scale)], form.row
        form.skip(_CHART)
        for index, plot in enumerate(plots):
            form.plot(plot, index * (WIDTH // 2), (index + 1) * (WIDTH // 2), top)
    unit = spoken(study.game.payoff_unit)
    form.say(
        f"All options meet the same {risks.paths:,} runs of good and bad luck. A swing is the "
        f"change from one {words.period} to the next. One run in twenty ends below the low size, "
        "and one above the high; the chart has the sizes below which 5% to 95% of the runs lie. "
        "Earnings are the expected present value of the whole game"
        f"{f', in {unit}' * bool(unit)}, and the margin is its standard error. Only luck is "
        "counted: the model, its numbers and each size are taken as known, so true risks are "
        "likely to be greater. Sizes on the other sheets are for average luck.",
        "note",
    )
    remarks = [
        f"Under option {number}, {what} in {count:,} runs."
        for number, outcome in enumerate(outcomes, 1)
        for event, what in _EVENTS.items()
        if (count := outcome.events[event])
    ]
    if remarks:
        form.say(as_solved(brief.ledger.solved(" ".join(remarks))), "warning")
    return form


def worst_chances(
    brief: Brief, risks: Risks, scale: Scale, options: Iterable[str], group: str
) -> Column:
    """For these `options`, the greatest chance in any one period that the stock is too low."""
    found = (risks.by_stock.get(key, {}).get(scale.stock.key) for key in options)
    texts = (in_percent(r.greatest) if r and r.greatest is not None else None for r in found)
    return Column(f"Worst {brief.words.period}", _cells(brief, texts), "text", group, 11)


def _cells(brief: Brief, values: Iterable[float | str | None]) -> list[Term]:
    known = (UNDEFINED if x is None else x for x in values)
    return [brief.ledger.keep("risks", brief.ledger.solved(value)) for value in known]


def _line(brief: Brief, name: str, values: list[float]) -> Series:
    first, cells = brief.words.first_year or 0, _cells(brief, values)
    return name, brief.ledger.charted(range(first, first + len(cells))), brief.ledger.charted(cells)


def _fan(brief: Brief, risks: Risks, scale: Scale) -> Plot:
    sizes = next(iter(risks.by_stock.values()))[scale.stock.key].sizes
    lines = [_line(brief, label, sizes[label]) for label in _FAN]
    looks = {label: {"line": {"color": PALETTE[0], "width": w}} for label, w in _FAN.items()}
    title = "range of sizes under option 1"
    plot = size_plot(
        brief, title, scale.stock.unit, lines, [(None, scale.limit)], most=risks.periods + 1
    )
    return replace(plot, looks={**plot.looks, **looks})


def _chances(brief: Brief, risks: Risks, scale: Scale) -> list[Plot]:
    """The first option, and those whose line would not lie on the axis."""
    rows = enumerate((each[scale.stock.key].chances for each in risks.by_stock.values()), 1)
    shown = [(n, row) for n, row in rows if row and (n == 1 or max(row) >= _SLIGHT)][: len(PALETTE)]
    lines = [_line(brief, f"Option {n}", [100 * x for x in row]) for n, row in shown]
    title, most = "chance below the limit", risks.periods + 1
    return [size_plot(brief, title, "%", lines, most=most)] if lines else []
