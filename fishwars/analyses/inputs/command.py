"""These are the options of `fishwars inputs`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply, wrote

OPTIONS = [
    options.MODEL,
    *options.SCENARIO,
    options.out_path("PATH", "An .xlsx or .csv file to replace, or a folder."),
]


def command(**given: Any) -> Reply:
    """Write a workbook of the model's inputs, to edit and give to --inputs."""
    from fishwars.analyses.inputs.api import inputs

    written = inputs(**given)
    return Reply(written.to_dict, lambda: wrote(written.files))
