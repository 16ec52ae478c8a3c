"""What `steady` and `path` answer when --inputs holds several scenarios."""

from typing import Any

from fishwars.cli.reply import DONE, NOT_SOLVED, Reply


def comparison_reply(as_json: bool, model: str, inputs: str, **keywords: Any) -> Reply:
    from fishwars.report.text import table_text
    from fishwars.verbs.compare import compare

    compared = compare(model, inputs, **keywords)
    code = NOT_SOLVED if compared.failures else DONE
    return Reply(as_json, compared.to_dict, lambda: table_text(compared.table), code)
