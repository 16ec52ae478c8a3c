"""`fishwars init`."""

import shlex
from typing import Annotated

from typer import Argument

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply

_NEXT = """
Next:
  cd {}
  fishwars run lake
  fishwars check lake
  fishwars steady lake --inputs inputs/lake_scenarios.csv
  python tests/test_lake.py"""


def command(
    directory: Annotated[str, Argument(metavar="DIR", help="A folder; it is made if need be.")],
    as_json: options.Json = False,
) -> Reply:
    """Begin a workspace of your own, with a model to edit."""
    from fishwars.analyses.init.api import init

    made = init(directory)
    steps = _NEXT.format(shlex.quote(directory or "."))
    return Reply(as_json, made.to_dict, lambda: f"{options.wrote(made.files)}\n{steps}")
