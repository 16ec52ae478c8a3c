"""Runs the benchmarks, and prints each ratio beside its limit. Exit 1 if an answer is wrong."""

import argparse
import sys
from collections.abc import Sequence

from benchmarks import continuous, suite

NAMES = ("steady", "path", "continuous", "sweep", "basins", "simulate", "noise", "growth", "run")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--tiny", action="store_true", help="small sizes, to see that it all runs")
    chosen = parser.parse_args(arguments)
    for name in chosen.names:
        if name not in NAMES:
            parser.error(f"no benchmark is called {name!r}; there are {', '.join(NAMES)}")
    faults = 0
    for name in chosen.names or NAMES:
        print(name, flush=True)
        try:
            for row in getattr(continuous if name == "continuous" else suite, name)(chosen.tiny):
                print(row, flush=True)
                faults += bool(row.fault)
        except ChildProcessError as error:  # the other benchmarks still run
            print(error, flush=True)
            faults += 1
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
