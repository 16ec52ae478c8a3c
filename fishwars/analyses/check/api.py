"""This is the public function `fishwars.check`, which checks its input and calls the rest."""

from collections.abc import Sequence

from fishwars.analyses.check.checked import new_book, own_claims, papers_claims
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.report import claims_table
from fishwars.analyses.check.result import Verdicts
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.symbolic.cache import memoising


@memoising()
def check(
    model: ModelLike,
    *,
    claim: str | Sequence[str] = (),
    regime: str | Regime | None = None,
    here: bool = False,
    id: str | Sequence[str] = (),
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> Verdicts:
    """Verdicts on the claims of the model's papers, or on `claim`, one formula or several.

    A `claim` is about the first steady state under `regime` (cooperative by default). It is
    tried at the given parameters and, unless `here`, at seeded draws where the same bounds bind.
    Without one, `id` (patterns such as "table1.*") and `regime` choose among the papers' claims.
    """
    texts, ids = ([given] if isinstance(given, str) else list(given) for given in (claim, id))
    if here and not texts:
        raise InputError("--here goes with --claim: the papers' claims name their own cases.")
    if texts and ids:
        raise InputError("Give either --claim, for your own, or --id, for one of the papers'.")
    file = checked_output(out, TABLE_SUFFIXES, inputs)
    found, chosen, shape = choose(model, inputs, scenario, set, start)
    book = new_book(found, chosen, shape, Solver(time_limit))
    conduct = None if regime is None else Regime.parse(regime)
    if texts:
        verdicts = own_claims(found, book, texts, conduct, here)
    else:
        verdicts = papers_claims(found, book, ids, conduct)
    if file:
        write_result(file, verdicts, claims_table(verdicts))
    return verdicts
