"""Page one follows an ICES advice sheet: the advice, the status, a chart and the catch options."""

from collections.abc import Mapping, Sequence

from fishwars.analyses.advice.words import capital, conduct, spoken
from fishwars.analyses.fit.diagnostics import UNFIT
from fishwars.io.excel.charts import Plot
from fishwars.io.excel.form import WIDTH, Form
from fishwars.io.excel.form_table import Column, across, table
from fishwars.io.excel.ledger import A, B, formula
from fishwars.io.excel.live.terms import equal, literal, or_else, when
from fishwars.io.excel.prose import joined, series, written
from fishwars.study.advice_sheets.parts import (
    AMOUNTS,
    PERIODS_CHARTED,
    as_solved,
    catch_columns,
    course,
    headed,
    new_form,
    on_rates,
    size_plot,
)
from fishwars.study.advice_sheets.risk import worst_chances
from fishwars.study.brief.build import ADVICE, STATUS_QUO, is_upheaval
from fishwars.study.brief.result import Brief, Option, Payments
from fishwars.study.brief.risk import Risks, risks_of
from fishwars.study.brief.sentences import rate_status, size_status
from fishwars.study.draft import StudyDraft
from fishwars.symbolic.evaluate import number

_LEFT = 72  # the width of what stands beside the chart
_LOWEST_CHART, _TALLEST_CHART = 150, 230  # points
_ROOM_FOR_HISTORY = 110  # points of text beside the chart, above which no second chart fits
_ROOM = 88  # for the figures of the options, beside their names and flags
# Other sheets have the rest, so that this one stays one page.
_MOST_PLANS, _MOST_LINES, _MOST_CAUTIONS = 3, 2, 2


def front_sheet(study: StudyDraft, brief: Brief) -> Form:
    form = new_form("Advice", "Advice", brief)
    stale = "The advice cannot follow the edited inputs: check them, and see the sheet About."
    lines = 1 + bool(brief.source) + (UNFIT in brief.cautions)  # an edit lengthens the sentence
    form.say(or_else(brief.sentence, stale), "lead", lines=lines)
    form.say(or_else(brief.reason, ""), "reason", lines=2)
    if _takes(brief, ADVICE) and _takes(brief, "cooperative") is False:
        text = f"The advice is a ceiling. The plan that earns most takes nothing {brief.words.now}."
        form.say(as_solved(brief.ledger.solved(text)), "reason")
    if risks := risks_of(study):
        form.say(as_solved(brief.ledger.solved(f"{risks.sentence} See the sheet Risk.")), "reason")
    top, options = form.row, _shown(brief)
    _status(form, brief)
    if len(study.game.players) > 1:
        _payments(form, brief)
    _without_advice(form, study, brief, options)
    form.skip(max(_LOWEST_CHART - form.height(top), 2))
    if form.height(top) - form.height(form.row - 1) < _ROOM_FOR_HISTORY:
        _history(form, study, brief)
    gap, growth = form.row - 1, _TALLEST_CHART - form.height(top)
    if plot := _chart(study, brief):
        form.plot(plot, _LEFT + 1, WIDTH, top)
    _options(form, brief, options, risks)
    form.skip(4)
    mey = " MEY is the maximum economic yield." * any(option.key == "MEY" for option in options)
    change = f"Change is against {brief.against}. " * (STATUS_QUO in brief.options)
    form.say(f"{change}{brief.status_quo}{mey}{on_rates(brief)}", "note")
    cautions = brief.cautions[:_MOST_CAUTIONS]
    if rest := len(brief.cautions) - len(cautions):
        cautions.append(f"The sheet About has {rest} more.")
    if cautions:
        form.say(f"Caution. {' '.join(cautions)}", "warning")
    form.stretch(gap, growth)
    return form


def _takes(brief: Brief, key: str) -> bool | None:
    """Whether an option takes anything in the first period. None if there is no such option."""
    if key not in brief.options:
        return None
    return any(outcome.catch.value != 0 for outcome in brief.options[key].outcomes.values())


def _shown(brief: Brief) -> list[Option]:
    """The rates, which follow the inputs. Where there is no MSY, the players' plans stand in."""
    options = [option for key, option in brief.options.items() if key != "open access"]
    kept = [option for option in options if option.key != option.regime]
    if ADVICE in brief.options and brief.options[ADVICE].regime is None:
        return kept
    taken = {option.regime for option in kept}
    plans = [option for option in options if option.regime not in {None, *taken}]
    return [o for o in kept if o.regime or o.key not in brief.long_runs] + plans[:_MOST_PLANS]


def _status(form: Form, brief: Brief) -> None:
    scales, words = brief.scales, brief.words
    units = {scale.stock.unit for scale in scales}
    labels = [headed(s.stock.label, s.stock.unit * (len(units) > 1)) for s in scales]
    group = headed("size", units.pop() if len(units) == 1 else "")
    columns = [
        Column("Now", [s.size for s in scales], group=group),
        Column("At MSY", [s.msy_size for s in scales], group=group),
        Column("Limit", [s.limit for s in scales], group=group),
        Column("Status", [size_status(s, s.size) for s in scales], "text", group, 10),
    ]
    advised = brief.options.get(ADVICE)
    if run := advised and brief.long_runs.get(advised.regime or ""):
        sizes, catches = ([*part.values()] for part in (run.sizes, run.catches))
        ahead = "In the long run, as advised"
        columns.append(Column("Size", sizes, group=ahead, least=12))
        columns.append(Column(capital(scales[0].taken), catches, group=ahead, least=12))
    if rates := [*brief.recent_rates.values()]:
        statuses = [rate_status(scale, rate) for scale, rate in zip(scales, rates, strict=True)]
        group = "Harvest rate" + " (assumed)" * (brief.recent_year is None)
        columns += [
            Column(
                f"In {brief.recent_year}" if brief.recent_year else "Status quo",
                rates,
                "share",
                group,
            ),
            Column("At MSY", [scale.msy_rate for scale in scales], "share", group),
            Column("Status", statuses, "text", group, 10),
        ] * any(statuses)
    start = f"at the start of {words.first_year}" if words.first_year else "now"
    form.say(f"The state of the stock{'s' * (len(scales) > 1)} {start}", "band", _LEFT)
    table(form, "", labels, [column for column in columns if any(column.values)], width=_LEFT)
    if not any(scale.limit for scale in scales):
        form.say("No maximum sustainable yield was found, and there is no limit.", "note", _LEFT)
    elif len(scales) == 1:
        (scale,) = scales
        text = literal(f"The limit is {scale.limit_source}.")
        if scale.msy_catch:
            amount = joined(written(scale.msy_catch), f" {spoken(scale.stock.catch_unit)}".rstrip())
            text = or_else(joined("MSY is ", amount, f" a {words.period}. ", text), text)
        form.say(text, "note", _LEFT)


def _payments(form: Form, brief: Brief) -> None:
    form.say("Who must pay whom", "band", _LEFT)
    if not brief.payments:
        form.say(
            "It is not known: cooperation and its alternative were not both solved.", width=_LEFT
        )
        return
    first = brief.payments[0]
    measure = f" The test is what a player would earn if {first.fallback}."
    form.say(joined(as_solved(first.sentence), measure), width=_LEFT, lines=2)
    # The way to the long run can turn a loser into a winner.
    for other in brief.payments[1:]:
        if _owed(other) != _owed(first):
            form.say(joined("Counting the way there: ", as_solved(other.sentence)), width=_LEFT)


def _owed(payments: Payments) -> list[bool]:
    """Whether each player must be paid, and whether more is owed than gained."""
    needs = [need.value for need in payments.needs.values()]
    return [need > 0 for need in (*needs, sum(needs))]


def _without_advice(form: Form, study: StudyDraft, brief: Brief, shown: Sequence[Option]) -> None:
    """What the players' own choices would do to the stocks, the gravest first."""
    seen = {option.regime for option in shown}
    plans = [o for o in brief.options.values() if o.regime not in {None, *seen} and o.warning.value]
    plans.sort(key=lambda option: (not is_upheaval(brief, option), ":" in option.key))
    if plans:
        form.say("Without regulation", "band", _LEFT)
    for option in plans[:_MOST_LINES]:
        clause = conduct(study.scenario, option.key)
        text = brief.ledger.solved(f"If {clause}: {option.warning.value}.")
        form.say(as_solved(text), "warning", _LEFT)
    if others := plans[_MOST_LINES:]:
        form.say(f"The sheet Outlook has {len(others)} more.", "note", _LEFT)


def _options(form: Form, brief: Brief, options: Sequence[Option], risks: Risks | None) -> None:
    words, scales, ledger = brief.words, brief.scales, brief.ledger
    short = {player: min(name, player, key=len) for player, name in brief.players.items()}

    def columns(players: Mapping[str, str], with_next: bool) -> list[Column]:
        made = []
        for scale in scales:
            stock = scale.stock
            what = f"{scale.taken}, " * (scale.taken != words.take) + stock.label
            group = headed(what if len(scales) > 1 else scale.taken, stock.catch_unit)
            made += catch_columns(brief, scale, options, group, players)
            if with_next:
                sizes = [option.outcomes[stock.key].next_size for option in options]
                if len(scales) > 1:
                    made.append(Column(f"Size {words.next}", sizes, group=group))
                else:
                    made.append(Column(capital(words.next), sizes, group="Stock size", least=11))
                    if risks and scale.limit:
                        keys = [option.key for option in options]
                        made.append(worst_chances(brief, risks, scale, keys, "Risk"))
        return made

    layouts = [(brief.players, True), (brief.players, False), (short, False), ({}, True)]
    fitting = (each for each in layouts if across(columns(*each)) <= _ROOM)
    players, with_next = next(fitting, ({}, False))
    chosen = columns(players, with_next)
    key = ", ".join(f"{n}: {brief.players[p]}" for p, n in players.items() if n != brief.players[p])
    key = key if players or len(short) == 1 else "the sheet Options has each player's part"
    form.say(f"{capital(words.take)} options {words.now}" + f" ({key})" * bool(key), "band")
    names, warnings = [o.name for o in options], [o.warning for o in options]
    strong = 0 if ADVICE in brief.options else None
    if across(chosen) <= _ROOM - 20:
        table(form, "Option", names, chosen, notes=Column("Warning", warnings), strong=strong)
        return
    flags = [when(equal(warning, ""), "", "Yes") for warning in warnings]
    table(form, "Option", names, chosen, notes=Column("Warning", flags, least=9), strong=strong)
    told = [
        ledger.keep(
            "page one", when(equal(o.warning, ""), "", joined(f"{o.name}: ", o.warning, "."))
        )
        for o in options
    ]
    whole = ledger.keep("page one", series([or_else(text, "") for text in told], " "))
    form.say(whole, "warning", lines=2)


def _chart(study: StudyDraft, brief: Brief) -> Plot | None:
    ledger, scales = brief.ledger, brief.scales
    options = [brief.options[key] for key in (ADVICE, STATUS_QUO) if key in brief.options]
    if not options:
        return None
    if len(scales) == 1:
        (scale,), history = scales, study.scenario.origin.history
        lines = [
            course(brief, capital(o.key.replace("_", " ")), o.outcomes[scale.stock.key].sizes)
            for o in options
        ]
        years = sorted(set.intersection(*(set(history.get(s, ())) for s in scale.stock.states)))
        if years := years if brief.words.first_year else []:
            fitted = (sum(history[state][year] for state in scale.stock.states) for year in years)
            lines.append(("Fitted", ledger.charted(years), ledger.charted(fitted)))
        title = scale.stock.label if len(scale.stock.states) == 1 else "stock size"
        levels, since = [(scale.msy_size, scale.limit)], min(years, default=None)
        return size_plot(brief, title, scale.stock.unit, lines, levels, since)
    has_msy, lines = all(scale.msy_size for scale in scales), []
    for scale in scales:
        sizes = options[0].outcomes[scale.stock.key].sizes
        name, times, _ = course(brief, scale.subject, sizes)
        whole = scale.msy_size if has_msy and scale.msy_size else scale.size
        first = ledger.terms(sizes)[:PERIODS_CHARTED]
        shares = (when(formula(A > 0, whole), formula(100 * A / B, x, whole), 0) for x in first)
        lines.append((name, times, ledger.charted(shares)))
    title = f"{options[0].name}: size"
    return size_plot(brief, title, f"{'at MSY' if has_msy else 'now'} = 100", lines)


def _history(form: Form, study: StudyDraft, brief: Brief) -> None:
    """A chart of the recorded catches of a single stock, in the form's last row."""
    (scale, *others), history = brief.scales, study.scenario.origin.history
    symbols = scale.stock.catch.free_symbols
    years = sorted(set.intersection(*(set(history.get(s.name, ())) for s in symbols)))
    if others or len(years) < 2:
        return
    catches = (number(scale.stock.catch, {s: history[s.name][y] for s in symbols}) for y in years)
    bars = [("Recorded", brief.ledger.charted(years), brief.ledger.charted(catches))]
    title = headed(f"recorded {scale.taken}", scale.stock.catch_unit)
    ticks = {"interval_unit": max(1, len(years) // 7)}
    plot = Plot(title, "column", bars, has_legend=False, x_axis=ticks, y_axis=AMOUNTS)
    form.plot(plot, 0, _LEFT, form.row - 1)
