"""The sheet Closed forms has the formulas that a model's derivations ask to have live."""

from collections.abc import Mapping

import sympy as sp

from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.printer import printed
from fishwars.io.excel.live.terms import UnprintableError, or_else, when
from fishwars.model.errors import InputError
from fishwars.study.draft import StudyDraft
from fishwars.study.live.record import OUT_OF_DATE, LiveInputs


def closed_forms_page(study: StudyDraft, inputs: LiveInputs) -> Page | None:
    forms: dict[str, tuple[str, sp.Expr]] = {}
    for hook in study.model.hooks("live_formulas"):
        given = hook(study.game)
        if not isinstance(given, Mapping) or not all(map(_is_entry, given.values())):
            raise InputError("live_formulas(game) must map names to (description, expression).")
        forms |= given
    if not forms:
        return None
    page = Page("Closed forms", "Results that follow the inputs", [20, 60, 16])
    page.say("Each value has a name for your own formulas: form_ and then its name.")
    page.row += 1
    page.line(["Name", "Description", "Value"], "heading", left=2)
    for name, (description, expression) in forms.items():
        try:
            value = or_else(printed(expression, inputs.parameters), "undefined")
        except UnprintableError as error:
            raise InputError(f"The live formula {name} cannot be written: {error}.") from None
        shown = number_format([value.value], 6)
        term = when(inputs.valid, value, OUT_OF_DATE)
        page.put(page.row, 2, term, number=shown, name=f"form_{name}")
        page.line([name, description], left=2)
    return page


def _is_entry(entry: object) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], sp.Expr)
