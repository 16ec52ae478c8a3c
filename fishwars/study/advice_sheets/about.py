"""These sheets hold the inputs that can be edited, and say what the advice's terms mean."""

from collections.abc import Iterator

from fishwars.analyses.advice.words import capital, conduct, listed
from fishwars.analyses.inputs.table import input_rows
from fishwars.io.excel.editable import input_name, validation
from fishwars.io.excel.form import WIDTH, Cell, Form
from fishwars.io.excel.form_table import number_format
from fishwars.io.scenario_table import format_notes
from fishwars.study.advice_sheets.parts import new_form
from fishwars.study.brief.build import ADVICE
from fishwars.study.brief.cells import COLLAPSED, TRIGGER
from fishwars.study.brief.result import Brief
from fishwars.study.brief.risk import risks_of
from fishwars.study.draft import StudyDraft
from fishwars.study.live.workings import workings_of
from fishwars.version import __version__

_INPUT_COLUMNS = {"Description": 62, "Value": 16, "Unit": 22, "Minimum": 10, "Maximum": 10}
_FOR_PROGRAMS = ("name", "kind", "default")  # hidden, so that --inputs can read the sheet back
_TERM = 22  # the width of the glossary's first column


def inputs_sheet(study: StudyDraft, brief: Brief) -> Form:
    form = new_form("Inputs", "Inputs", brief)
    form.colour = "#E6B800"
    form.say(
        'Change a shaded cell, and the other sheets follow. A figure that cannot follow reads "out '
        'of date" until the study is run again from this file. The sheet About says which and why.',
    )
    form.skip()
    headings = _INPUT_COLUMNS | dict.fromkeys(_FOR_PROGRAMS, 12)
    form.line(*(Cell(heading, width, "heading", "center") for heading, width in headings.items()))
    for row in input_rows(study.model, study.scenario, study.shape):
        name, kind, value = row["name"], row["kind"], row["value"]
        description = row.get("description") or name
        if kind == "start":
            year = study.scenario.year
            description += f", at the start of {year}" if year else ", at the start"
        if kind == "series":
            description += f", in {brief.words.date(int(name.partition('[')[2][:-1]))}"
        is_number = kind != "shape" and name not in study.game.clocks
        is_typed = not is_number or float(f"{value:.4g}") == value
        entry = Cell(
            value,
            headings["Value"],
            "input",
            "right",
            "General" if is_typed else number_format(value).replace("General", "0").rstrip("#"),
            input_name(kind, name),
            validation(description, row["lower"], row["upper"]) if is_number else None,
        )
        form.hidden_rows += [form.row] * (not is_number)
        keys, widths = ("unit", "lower", "upper", *_FOR_PROGRAMS), [*headings.values()][2:]
        facts = (Cell(row.get(k), w, align="center") for k, w in zip(keys, widths, strict=True))
        form.line(Cell(description, headings["Description"]), entry, *facts)
    form.skip()
    for note in format_notes(study.scenario.origin):
        form.hidden_rows.append(form.row)
        form.line(Cell(note, headings["Description"], "note"))
    return form


def about_sheet(study: StudyDraft, brief: Brief) -> Form:
    form = new_form("About", "About this advice", brief)
    if brief.cautions:
        form.say("Cautions", "band")
    for caution in brief.cautions:
        form.say(caution, "warning")
    form.say("What the terms mean", "band")
    for term, meaning in _terms(brief, study.game.is_continuous).items():
        form.line(Cell(term, _TERM, "strong"), Cell(meaning, WIDTH - _TERM))
    form.say("What needs a new run after an edit", "band")
    for reason in _not_live(study, brief):
        form.say(reason)
    form.skip()
    chance = ". Only the sheet Risk allows for chance" if risks_of(study) else " or for chance"
    form.say(
        "Figures have three significant digits, so parts may not add up to their total. They take "
        f"the model and its inputs as true, and carry no margin for error{chance}. The full "
        f"record is {study.model.name}.xlsx. Made with fishwars {__version__}.",
        "note",
    )
    return form


def _not_live(study: StudyDraft, brief: Brief) -> Iterator[str]:
    if (live := workings_of(study)) is None:
        yield "Everything, since a spreadsheet cannot check this model's inputs."
        return
    if any(option.regime for option in brief.options.values()):
        is_advice = ADVICE in brief.options and brief.options[ADVICE].regime
        yield (
            f"{'The advice, the' if is_advice else 'The'} rows named "
            f'"First {brief.words.period} if", and any sum over all {brief.words.period}s. They '
            "come from plans for the whole future, which a spreadsheet cannot solve."
        )
    if risks_of(study):
        yield "All risks, since they come from thousands of simulated runs."
    cases: dict[str, list[str]] = {}
    for key in brief.long_runs:
        is_regime = key in study.regimes
        point = live.steady(key) if is_regime else live.reference(key)
        if point.obstacle and not point.live:
            case = f"if {conduct(study.scenario, key)}" if is_regime else f"at {key}"
            cases.setdefault(point.obstacle, []).append(case)
    for obstacle, own in cases.items():
        yield f"The long run {listed(own)}, and what rests on it: {obstacle}."
    yield (
        "Any long run that the edit changes in kind, as when a stock dies out or starts to cycle. "
        "The workbook tests each long run that it finds, and shows none that fails. Nothing "
        "follows while an input is empty, is text, or is out of its range."
    )


def _terms(brief: Brief, is_continuous: bool) -> dict[str, str]:
    words, scales, terms = brief.words, brief.scales, {}
    take, period = words.take, words.period
    if (advised := brief.options.get(ADVICE)) and advised.regime is None:
        terms["Advice"] = (
            f"The {take} at the MSY rate. It is cut in proportion while a stock is below "
            f"{TRIGGER:.0%} of its size at MSY, or below its limit, and is zero if the stock would "
            f"still be below its limit a {period} later."
        )
        if any(len(scale.stock.by_player) > 1 for scale in scales):
            terms["Advice"] += " Players who choose amounts keep their shares of the status quo."
    elif advised:
        terms["Advice"] = f"The first {period} of the plan that earns most over time."
    terms["Status quo"] = brief.status_quo
    if any(scale.msy_size for scale in scales):
        terms["MSY"] = f"Maximum sustainable yield: the greatest {take} that can go on for ever."
        if len(scales) > 1:
            terms["MSY"] += (
                " No stock is given up for the sake of another. Where stocks compete, one can "
                "yield more than its MSY while the others are kept low."
            )
        terms["Harvest rate"] = f"The share of a stock that is taken in a {period}."
        if is_continuous:
            terms["Harvest rate"] = (
                f"The {take} per {period} as a share of the stock at that moment. The stock "
                f"changes meanwhile, so a {period}'s {take} is not that share of its first size."
            )
    if is_continuous:
        terms[capital(period)] = (
            f"An option sets the effort or amount at the start of each {period}, and holds it "
            f"throughout. What is taken and earned is that of the whole {period}."
        )
    if "MEY" in brief.long_runs:
        terms["MEY"] = "Maximum economic yield: the greatest earnings that can go on for ever."
    if "open access" in brief.long_runs:
        terms["Open access"] = "Anyone may enter, until nothing is earned above costs."
    for scale in scales:
        if scale.limit:
            name = f"Limit of {scale.name}" if len(scales) > 1 else "Limit"
            terms[name] = f"The size that it should not fall below. It is {scale.limit_source}."
    usual = "size at MSY" if all(scale.msy_size for scale in scales) else "size now"
    terms[capital(words.ends)] = f"A stock falls below {COLLAPSED:.0%} of its {usual} for good."
    terms["Cycles"] = "A stock keeps rising and falling, and does not settle."
    terms["Earnings"] = "What the model counts as a player's payoff, such as revenue less costs."
    if words.first_year is None:
        terms[capital(f"{period} 0")] = f"This {period}. Sizes are for the start of a {period}."
    return terms
