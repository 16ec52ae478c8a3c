"""These are the options of `fishwars init`, and what it prints."""

import shlex
from typing import Any

from fishwars.analyses.shared.options import Argument
from fishwars.analyses.shared.reply import Reply, wrote

_NEXT = """
Next:
  cd {}
  fishwars run lake
  fishwars check lake
  fishwars steady lake --inputs inputs/lake_scenarios.csv
  python tests/test_lake.py"""

OPTIONS = [Argument("directory", "DIR", "A folder; it is made if need be.")]


def command(**given: Any) -> Reply:
    """Begin a workspace of your own, with a model to edit."""
    from fishwars.analyses.init.api import init

    made = init(**given)
    steps = _NEXT.format(shlex.quote(given["directory"] or "."))
    return Reply(made.to_dict, lambda: f"{wrote(made.files)}\n{steps}")
