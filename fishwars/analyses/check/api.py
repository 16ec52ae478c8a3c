"""This is the public function `fishwars.check`, which checks its input and calls the rest."""

from collections.abc import Sequence

from fishwars.analyses.check.checked import new_book, own_claims, papers_claims
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.report import claims_table
from fishwars.analyses.check.result import Verdicts
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.symbolic.cache import memoising


@memoising()
@with_shared_docs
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
    """Judge the claims of the model's papers, or your own.

    Args:
        claim: One formula about the first steady state, or several. It is tried at the given
            parameters, and at seeded draws where the same bounds bind.
        regime: That of `claim`, by default cooperative. Without `claim`, it chooses among the
            papers' claims.
        here: Whether to try `claim` at the given parameters alone.
        id: Patterns such as "table1.*", which choose among the papers' claims.

    Returns:
        A verdict for each claim: proved, holds, refuted or undecided.

    Raises:
        SolveError: The steady state that `claim` is about was not found.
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
