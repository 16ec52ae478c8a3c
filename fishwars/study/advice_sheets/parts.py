"""These headings, columns and charts are shared by the sheets, so that they all read alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fishwars.analyses.advice.words import capital, spoken
from fishwars.analyses.fit.diagnostics import UNFIT
from fishwars.analyses.shared.wording import UNKNOWN_UNIT
from fishwars.io.excel.charts import Plot
from fishwars.io.excel.form import SIZE, Form
from fishwars.io.excel.form_table import Column
from fishwars.io.excel.live.terms import Term, or_else, when
from fishwars.io.figures import PALETTE
from fishwars.io.table import with_unit
from fishwars.study.brief import sentences
from fishwars.study.brief.build import STATUS_QUO
from fishwars.study.brief.result import Brief, Option, Scale

PERIODS_CHARTED = 21
AMOUNTS = {"min": 0, "num_format": "[>=1000]#,##0;General"}  # an axis
Series = tuple[str, list[Any], list[Any]]
_GREEN, _AMBER, _RED = "#CFE8D5", "#FCE9B8", "#F4C3BD"
_MARKS = {
    sentences.HEALTHY: _GREEN,
    sentences.SUSTAINABLE: _GREEN,
    sentences.ABOVE_LIMIT: _GREEN,
    sentences.BELOW_MSY: _AMBER,
    sentences.TOO_HIGH: _RED,
    sentences.BELOW_LIMIT: _RED,
    sentences.GONE: _RED,
}
_LEVELS = {"At MSY": "#666666", "Limit": "#B02A1E"}
_NONE = {"delete": True}


def new_form(name: str, title: str, brief: Brief) -> Form:
    """Every sheet says what its numbers rest on, since any of them may be forwarded alone."""
    form = Form(name, marks=_MARKS)
    form.say(f"{title}: {brief.title}", "title")
    source = "Illustrative numbers, not an assessment."
    source = f"Fitted to {brief.source}." if brief.source else source
    if any(scale.stock.catch_unit == UNKNOWN_UNIT for scale in brief.scales):
        source += " Amounts are in the unit of the data, which is not stated."
    source += f" {UNFIT}" * (UNFIT in brief.cautions)
    edited = f"{source} The inputs have since been edited."
    form.say(when(brief.ledger.unchanged, source, edited), "note")
    return form


def as_solved(text: Term) -> Term:
    return or_else(text, f"Before the inputs were edited: {text.value}")


def headed(text: str, unit: str) -> str:
    return with_unit(capital(text), spoken(unit))


def on_rates(brief: Brief) -> str:
    """Sentences to add to a note, where a harvest rate would otherwise look wrong."""
    rated = [(scale.stock, scale.msy_rate) for scale in brief.scales if scale.msy_rate]
    mix = (
        " A rate that is kept up is given as its share of the stock in the long run. At first "
        "the share differs, as the mix of classes does."
    )
    over = " A harvest rate can exceed 100%, since new growth is taken too."
    rates = [*(rate for _, rate in rated), *(brief.recent_rates.values() if rated else ())]
    is_over = any(rate.is_number and rate.value > 1 for rate in rates)
    return mix * any(len(stock.states) > 1 for stock, _ in rated) + over * is_over


def catch_columns(
    brief: Brief, scale: Scale, options: Sequence[Option], group: str, names: Mapping[str, str]
) -> list[Column]:
    """A stock's catch under each option: in all, by player, and against the status quo.

    Only the players that have `names` get a column.
    """
    key = scale.stock.key
    outcomes = [option.outcomes[key] for option in options]
    players = scale.stock.by_player if len(names) > 1 else ()
    columns = [Column("Total", [outcome.catch for outcome in outcomes], group=group)]
    for player in players:
        parts = [outcome.by_player[player] for outcome in outcomes]
        columns.append(Column(names[player], parts, group=group))
    if STATUS_QUO in brief.options:
        changes = [brief.changes[option.key][key] for option in options]
        columns.append(Column("Change", changes, "change", group))
    return columns


def course(brief: Brief, name: str, sizes: str) -> Series:
    """The ledger's row `sizes` against the calendar."""
    ledger, first = brief.ledger, brief.words.first_year or 0
    count = min(len(ledger.span(sizes).value), PERIODS_CHARTED)
    return name, ledger.charted(range(first, first + count)), ledger.cells(sizes, count)


def size_plot(
    brief: Brief,
    title: str,
    unit: str,
    series: Sequence[Series],
    levels: Iterable[tuple[Term | float | None, Term | float | None]] = (),
    since: int | None = None,
    most: int = PERIODS_CHARTED,
) -> Plot:
    """Sizes over time. `levels` holds a size at MSY and a limit, which are drawn across it.

    The axis runs from the year `since`, to at `most` so many periods from now.
    """
    ledger, words = brief.ledger, brief.words
    first = words.first_year or 0
    count = min(max(cells[4] for _, _, cells in series), most)
    since = first if since is None else since
    step = next((s for s in (2, 5, 10, 20) if first + count - since <= 7 * s), 50)
    ends = (since - since % step, first + count - 1)
    looks: dict[str, dict[str, Any]] = {
        name: {"line": {"color": PALETTE[index % len(PALETTE)], "width": 2}}
        for index, (name, _, _) in enumerate(series)
    }
    lines = []
    for pair in levels:
        for (name, colour), level in zip(_LEVELS.items(), pair, strict=True):
            if level is not None:
                # It is named on the line itself, at its middle point.
                times = ledger.charted([ends[0], (ends[0] + 5 * ends[1]) / 6, ends[1]])
                lines.append((name, times, ledger.charted([level] * 3)))
                label: dict[str, Any] = {"series_name": True, "value": False, "position": "below"}
                label |= {"font": {"size": SIZE, "color": colour}, "custom": [_NONE, None, _NONE]}
                looks[name] = {"line": {"color": colour, "width": 0.75}, "data_labels": label}
    title += f" by {words.period}" * (words.first_year is None)
    return Plot(
        headed(title, unit),
        "line",
        [*series, *lines],
        x_axis={"min": ends[0], "max": ends[1], "major_unit": step},
        y_axis=AMOUNTS,
        looks=looks,
        unlisted=range(len(series), len(series) + len(lines)),
    )
