"""These sheets give all the options, where each way of acting leads, and the side payments."""

from collections.abc import Sequence
from itertools import cycle

from fishwars.analyses.advice.words import capital, conduct
from fishwars.io.excel.charts import Plot
from fishwars.io.excel.form import SIZE, WIDTH, Form
from fishwars.io.excel.form_table import Column, table
from fishwars.io.excel.ledger import UNDEFINED, A, B, formula, total
from fishwars.io.excel.live.terms import Term, equal, or_else, when
from fishwars.io.excel.prose import joined
from fishwars.study.advice_sheets.parts import (
    catch_columns,
    course,
    headed,
    new_form,
    on_rates,
    size_plot,
)
from fishwars.study.brief.build import ADVICE, is_upheaval
from fishwars.study.brief.result import Brief, Scale
from fishwars.study.brief.sentences import rate_status, size_status
from fishwars.study.draft import StudyDraft

_CHART = 215  # points
_MOST_LINES = 8  # in a chart: one for each colour of the palette


def options_sheet(study: StudyDraft, brief: Brief) -> Form:
    words, options = brief.words, list(brief.options.values())
    form = new_form("Options", f"All options {words.now}", brief)
    names, strong = [option.name for option in options], 0 if ADVICE in brief.options else None
    for scale in brief.scales:
        stock = scale.stock
        outcomes = [option.outcomes[stock.key] for option in options]
        taken = headed(scale.taken, stock.catch_unit)
        columns = catch_columns(brief, scale, options, taken, brief.players)
        if scale.msy_rate:
            columns.append(Column("Harvest rate", [outcome.rate for outcome in outcomes], "share"))
        sizes = [outcome.next_size for outcome in outcomes]
        changes = [_change(brief, size, scale.size) for size in sizes]
        group = f"Size {words.next}"
        columns += [Column("Total", sizes, group=group), Column("Change", changes, "change", group)]
        notes = [
            brief.ledger.keep("options", _warning(scale, outcome.fate, option.remark))
            for option, outcome in zip(options, outcomes, strict=True)
        ]
        form.say(headed(stock.label, stock.unit), "band")
        table(form, "Option", names, columns, notes=Column("Warning", notes), strong=strong)
    form.skip(4)
    form.say(
        f"A change in {words.take} is against {brief.against}, and a change in size is against the "
        f"size now. {brief.status_quo} Rates are followed for {brief.periods} {words.period}s. "
        f'Rows named "First {words.period} if" begin what the players would do by themselves.'
        " They come from whole plans, which a spreadsheet cannot solve, so an edit needs a new run."
        + on_rates(brief),
        "note",
    )
    form.say(headed(f"earnings {words.now}", study.game.payoff_unit), "band")
    earnings = _by_player(brief, [option.payoffs for option in options])
    table(form, "Option", names, earnings, strong=strong)
    return form


def _warning(scale: Scale, fate: Term, remark: Term) -> Term:
    said = when(equal(fate, ""), "", joined(f"{scale.subject} ", fate, " "))
    return joined(said, when(equal(remark, ""), "", joined("(", remark, ")")))


def _change(brief: Brief, size: Term, before: Term) -> Term:
    percent = formula(100 * (A / B - 1), size, before)
    percent = when(formula(abs(A) < B, percent, 0.05), 0, percent)
    return brief.ledger.keep("options", when(formula(A > 0, before), percent, UNDEFINED))


def _by_player(brief: Brief, rows: Sequence[dict[str, Term]]) -> list[Column]:
    columns = [Column(name, [row[p] for row in rows]) for p, name in brief.players.items()]
    sums = [brief.ledger.keep("totals", total(list(row.values()))) for row in rows]
    return [Column("Total", sums), *columns * (len(columns) > 1)]


def outlook_sheet(study: StudyDraft, brief: Brief) -> Form | None:
    """Its rows are numbered, and the charts go by those numbers."""
    keys = [key for key in brief.long_runs if key not in study.regimes]
    keys += [r for r in study.regimes if r in brief.long_runs or r in brief.options]
    if not keys:
        return None
    form = new_form("Outlook", "In the long run", brief)
    runs = [brief.long_runs.get(key) for key in keys]
    cases = (f"If {conduct(study.scenario, k)}" if k in study.regimes else capital(k) for k in keys)
    names = [f"{number}. {case}" for number, case in enumerate(cases, 1)]
    for scale in brief.scales:
        key, stock = scale.stock.key, scale.stock
        sizes = [run.sizes[key] if run else None for run in runs]
        catches = [run.catches[key] if run else None for run in runs]
        rates = [run.rates[key] if run else None for run in runs]
        columns = [
            Column("Size", sizes),
            Column("Status", [s and size_status(scale, s) for s in sizes], "text", least=16),
            Column(
                headed(scale.taken, stock.catch_unit * (stock.catch_unit != stock.unit)), catches
            ),
            *[Column("Long-run rate", rates, "share")] * bool(scale.msy_rate),
            Column("Status", [r and rate_status(scale, r) for r in rates], "text", least=16),
        ]
        fates = [_fate(brief, scale, name) for name in keys]
        form.say(headed(stock.label, stock.unit), "band")
        shown = [column for column in columns if any(column.values)] or columns[:1]
        table(form, "Case", names, shown, notes=Column("On the way there", fates))
        _charts(form, brief, scale, keys)
    if settled := [(name, run) for name, run in zip(names, runs, strict=True) if run]:
        form.say(headed(f"earnings each {brief.words.period}", study.game.payoff_unit), "band")
        earnings = _by_player(brief, [run.payoffs for _, run in settled])
        table(form, "Case", [name for name, _ in settled], earnings)
    return form


def _fate(brief: Brief, scale: Scale, key: str) -> Term | None:
    option = brief.options.get(key)
    if option is None or option.regime is None:
        return None
    text = _warning(scale, option.outcomes[scale.stock.key].fate, option.remark).value.strip()
    if not text and key not in brief.long_runs:
        text = "No long run is known"
    return when(brief.ledger.unchanged, text, f"Before the edit: {text}") if text else None


def _charts(form: Form, brief: Brief, scale: Scale, keys: Sequence[str]) -> None:
    ledger, stock, plots = brief.ledger, scale.stock, []
    numbered = [(str(number), key) for number, key in enumerate(keys, 1)]
    paths = []
    for number, key in numbered:
        if (option := brief.options.get(key)) and option.regime:
            outcome = option.outcomes[stock.key]
            fate = f" ({outcome.fate.value})" * bool(
                is_upheaval(brief, option) and outcome.fate.value
            )
            paths.append(course(brief, f"Case {number}{fate}", outcome.sizes))
    if paths:
        levels = [(scale.msy_size, scale.limit)]
        plots.append(size_plot(brief, "Size", stock.unit, paths[:_MOST_LINES], levels))
    if scale.msy_size and scale.msy_rate:
        points = []
        for number, key in numbered:
            if (run := brief.long_runs.get(key)) and run.rates[stock.key].is_number:
                pairs = (run.sizes, scale.msy_size), (run.rates, scale.msy_rate)
                x, y = (ledger.charted([formula(A / B, own[stock.key], at)]) for own, at in pairs)
                points.append((number, x, y))
        label = {"series_name": True, "value": False, "font": {"size": SIZE}}
        axis = {"min": 0, "crossing": 1}
        titles = ("Size / size at MSY", "Rate / rate at MSY")
        # Cases often coincide, so their numbers stand on different sides.
        sides = zip(points, cycle(("below", "right", "above", "left")))
        looks = {n: {"data_labels": label | {"position": side}} for (n, _, _), side in sides}
        title = "Each case against MSY: top left is worst"
        plots.append(Plot(title, "quadrants", points, *titles, False, axis, axis, looks))
    top = form.row
    form.skip(_CHART if plots else 2)
    for index, plot in enumerate(plots):
        form.plot(plot, index * (WIDTH // 2), (index + 1) * (WIDTH // 2), top)


def payments_sheet(study: StudyDraft, brief: Brief) -> Form | None:
    if not brief.payments:
        return None
    form, players = new_form("Payments", "Who must pay whom", brief), [*brief.players.values()]
    for payments in brief.payments:
        form.say(headed(payments.basis, study.game.payoff_unit), "band")
        form.say(
            or_else(payments.sentence, "This needs a new run of the study."), "reason", lines=2
        )
        earns, gets = "What it earns", "What it gets (+) or pays (-)"
        columns = [
            Column("If all act together", [*payments.together.values()], group=earns, least=18),
            Column(f"If {payments.fallback}", [*payments.alone.values()], group=earns, least=22),
            Column("Least to get, or most to pay", [*payments.needs.values()], "signed", gets, 18),
            Column("To share the gain equally", [*payments.fair.values()], "signed", gets, 18),
        ]
        table(form, "Player", players, columns)
    form.skip()
    form.say(
        "Cooperation holds if every player, after payments, earns at least what it would get "
        "otherwise. So a player who loses must get at least its loss, and one who gains would pay "
        "at most its gain. Any payments between those ends will do; equal gains are one choice. "
        "They are for the plan that earns most for all together, which need not be the advice.",
        "note",
    )
    if len(players) > 2:
        untested = "a group leaves together"
        if "others stay" not in brief.payments[0].fallback:
            untested = "a player or a group leaves while the others stay together"
        form.say(f"This does not test whether more is gained if {untested}.", "note")
    return form
