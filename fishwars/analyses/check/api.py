"""This is the public function `fishwars.check`, which checks its input and calls the rest."""

from collections.abc import Iterable, Sequence
from typing import get_args

from fishwars.analyses.check.checked import new_book, papers_claims
from fishwars.analyses.check.claims_file import Typed, read_claims
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.own import OwnClaims
from fishwars.analyses.check.report import claims_table
from fishwars.analyses.check.result import Scope, Verdicts
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime
from fishwars.symbolic.cache import memoising


@memoising()
@with_shared_docs
def check(
    model: ModelLike,
    *,
    claim: str | Sequence[str] = (),
    claims: PathLike | None = None,
    assume: str | Sequence[str] = (),
    scope: Scope = "steady",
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
        claim: One formula, or several. Each is tried at the given parameters, and over their
            whole range.
        claims: A file with a formula on each line, or in a column that is headed `claim`.
        assume: Equations or inequalities to which your claims are narrowed.
        scope: What they are about: "steady" is the first steady state, "policy" the choices at
            every state, and "path" the way from each period to the next.
        regime: That of `claim`, by default cooperative. Without `claim`, it chooses among the
            papers' claims.
        here: Whether to try `claim` at the given parameters alone.
        id: Patterns such as "table1.*", which choose among the papers' claims.

    Returns:
        A verdict for each claim: proved, holds, refuted or undecided.

    Raises:
        SolveError: The steady state that `claim` is about was not found.
    """
    texts, assumed, ids = map(_texts, (claim, assume, id))
    if scope not in get_args(Scope):
        raise unknown_name("scope", scope, get_args(Scope))
    own = [Typed(text, "yours") for text in texts] + (read_claims(claims) if claims else [])
    for flag, is_given in {"here": here, "assume": assumed, "scope": scope != "steady"}.items():
        if is_given and not own:
            raise InputError(
                f"--{flag} goes with --claim: the papers' claims name their own cases."
            )
    if own and ids:
        raise InputError("Give either --claim, for your own, or --id, for one of the papers'.")
    file = checked_output(out, TABLE_SUFFIXES, inputs, claims)
    found, chosen, shape = choose(model, inputs, scenario, set, start, writes=[file])
    book = new_book(found, chosen, shape, Solver(time_limit))
    conduct = None if regime is None else Regime.parse(regime)
    if own:
        judge = OwnClaims(book, conduct, here, assumed, scope)
        verdicts = judge.verdicts(found.name, own, forgiving=claims is not None)
    else:
        verdicts = papers_claims(found, book, ids, conduct)
    if file:
        write_result(file, verdicts, claims_table(verdicts))
    return verdicts


def _texts(given: str | Sequence[str]) -> list[str]:
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for text in texts:
        if not isinstance(text, str):
            raise InputError(
                f"Claims, assumptions and ids are text, such as 'X > 0', not {text!r}."
            )
    return texts
