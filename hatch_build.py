"""What `pip install -e .` installs: a package `fishwars` that stands for the one in this clone.

The usual way is a .pth file that names the clone's folder. That would also make `models`, `tests`
and `derivations` importable everywhere. And Python 3.11 reads a .pth file in the locale's encoding,
so on Windows it would miss a folder such as Bjørn.
"""

import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

STAND_IN = '''\
"""An editable install: the package itself is in the folder below."""

__path__[:] = [{package!a}]
__file__ = __spec__.origin = {source!a}
exec(__loader__.source_to_code(__loader__.get_data(__file__), __file__))
'''


class EditableInstall(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            package = Path(self.root, "fishwars")
            text = STAND_IN.format(package=str(package), source=str(package / "__init__.py"))
            self._folder = tempfile.TemporaryDirectory()  # it goes when the build is over
            file = Path(self._folder.name, "__init__.py")
            file.write_text(text, encoding="ascii")
            build_data["force_include_editable"] = {str(file): "fishwars/__init__.py"}
