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
"""An editable install, which puts the clone's package in its own place."""

import sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location(__name__, {source!a})
sys.modules[__name__] = package = module_from_spec(spec)
spec.loader.exec_module(package)
'''


class EditableInstall(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            text = STAND_IN.format(source=str(Path(self.root, "fishwars", "__init__.py")))
            self._folder = tempfile.TemporaryDirectory()  # it goes when the build is over
            file = Path(self._folder.name, "__init__.py")
            file.write_text(text, encoding="ascii")
            build_data["force_include_editable"] = {str(file): "fishwars/__init__.py"}
