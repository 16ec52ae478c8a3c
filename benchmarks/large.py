"""Twenty age classes, and the coalitions of six players.

Each command runs once. There is no peer: the steady state and the two solvers check each other.
"""

import json
from collections.abc import Iterator

from benchmarks.harness import Row, disagreement, process, spent, verb

MODEL = "benchmarks/age_classes.py"


def rows(tiny: bool) -> Iterator[Row]:
    ages, periods, players = (5, 100, 2) if tiny else (20, 200, 6)
    for regime in ("cooperative", "nash"):
        game = MODEL, f"--set=ages={ages}", "--regime", regime
        work = f"{ages} age classes, {regime}"
        steady = verb("steady", *game)
        yield spent(f"{work}: steady states", steady.seconds, "s")
        rest = steady.answer["steady_states"][0]["values"]
        newton, gekko = (
            verb("path", *game, "--periods", periods, "--solver", solver)
            for solver in ("newton", "gekko")
        )
        ends = [newton.answer["values"][name][-1] for name in rest]
        tables = (list(path.answer["values"].values()) for path in (gekko, newton))
        for path, fault in (
            (newton, disagreement(ends, list(rest.values()), 1e-6)),
            (gekko, disagreement(next(tables), next(tables), 1e-8)),
        ):
            solved = f"{work}: {periods} periods by {path.answer['solver']}"
            yield spent(solved, path.seconds, "s", fault=fault)
    for species in (1,) if tiny else (1, 3):
        shape = f"--set=countries={players}", f"--set=species={species}"
        run = process("coalitions", "pelagic", *shape, "--json")
        count = len(json.loads(run.output)["structures"])
        work = (
            f"{players} countries, {species} species: {count} coalition structures, whole process"
        )
        yield spent(work, run.seconds, "s")
