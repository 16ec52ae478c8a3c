"""An input file is found as named or in a workspace's `inputs/`, and is never written over."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from fishwars.io.output import PathLike, output_file
from fishwars.model.errors import InputError


def bundle() -> Path:
    """The workspace that ships with fishwars: inside the wheel, or the checkout itself."""
    package = Path(__file__).resolve().parents[1]
    return package / "bundle" if (package / "bundle").is_dir() else package.parent


def input_file(file: PathLike) -> tuple[Path, str]:
    """The file, and the sheet that `FILE#SHEET` names, if any.

    `NAME` and `inputs/NAME` are also looked for in the current folder's `inputs/`, and then
    among the examples that ship with fishwars.
    """
    if not isinstance(file, str | os.PathLike) or not os.fspath(file) or "\0" in os.fspath(file):
        raise InputError(f"A table is given as the path of a file, not as {file!r}.")
    text = os.path.expanduser(file)
    stem, _, sheet = text.rpartition("#")
    for name, chosen in [(text, ""), *([(stem, sheet)] if stem else [])]:
        path = Path(name)
        places = [path]
        if path.parent in (Path(), Path("inputs")):
            places += [Path("inputs", path.name), bundle() / "inputs" / path.name]
        for place in places:
            if os.path.exists(place):
                return place, chosen
    raise InputError(f"There is no file {text}.")


def checked_output(
    out: PathLike | None, suffixes: Collection[str], *sources: PathLike | None
) -> Path | None:
    """The file that `out` names, if any: checked to be writable, and none of the `sources`."""
    file = None if out is None else output_file(out, suffixes)
    spare(sources, file)
    return file


def files_among(values: Iterable[object]) -> Iterator[PathLike]:
    """Those of `values` that name an input file, as a setting may."""
    for value in values:
        if isinstance(value, str | os.PathLike):
            with suppress(InputError):
                yield input_file(value)[0]


def spare(sources: Iterable[PathLike | None], *outputs: Path | None) -> None:
    """Refuse to write over a file that is being read, under whatever name or link."""
    for source in (input_file(source)[0] for source in sources if source is not None):
        for output in outputs:
            target = os.path.expanduser(output or "")
            if os.path.exists(target) and os.path.samefile(source, target):
                raise InputError(f"Cannot write {output}: it is an input. Choose another --out.")
