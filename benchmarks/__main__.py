"""Runs the benchmarks, and prints each figure beside its target. Exit 1 if an answer is wrong."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

# Each is a module with `rows(tiny)`, which yields `harness.Row`s.
USUAL = ("path", "gekko_path", "sweep", "basins", "growth", "large", "commands")
ON_REQUEST = ("every_model",)


def main(arguments: Sequence[str] | None = None) -> int:
    known = (*USUAL, *ON_REQUEST)
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"of {', '.join(known)}; by default, all but the last",
    )
    parser.add_argument("--tiny", action="store_true", help="small sizes, to see that it all runs")
    chosen = parser.parse_args(arguments)
    for name in chosen.names:
        if name not in known:
            parser.error(f"no benchmark is called {name!r}; there are {', '.join(known)}")
    faults = 0
    for name in chosen.names or USUAL:
        print(name, flush=True)
        try:
            for row in import_module(f"benchmarks.{name}").rows(chosen.tiny):
                print(row, flush=True)
                faults += bool(row.fault)
        except ChildProcessError as error:  # the other benchmarks still run
            print(error, flush=True)
            faults += 1
    return int(faults > 0)


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    sys.exit(main())
