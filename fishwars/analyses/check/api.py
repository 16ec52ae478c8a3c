"""The verb `check`."""

from collections.abc import Sequence

from fishwars.analyses.check.checked import claims_table, new_book, own_claims, papers_claims
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.verdict import Verdicts
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, write_files
from fishwars.io.scenarios import Inputs, with_inputs
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime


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
    file = None if out is None else output_file(out, TABLE_SUFFIXES)
    spare([inputs], file)
    set, start = with_inputs(model, inputs, scenario, set, start)
    found = find_model(model)
    book = new_book(found, found.scenario(set, start), found.shape(set), Solver(time_limit))
    conduct = None if regime is None else Regime.parse(regime)
    if texts:
        verdicts = own_claims(found, book, texts, conduct, here)
    else:
        verdicts = papers_claims(found, book, ids, conduct)
    if file:
        write_files({file: encoded(verdicts, claims_table(verdicts), file.suffix)})
    return verdicts
