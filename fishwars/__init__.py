"""fishwars solves game-theoretic fishery models that are declared once in SymPy."""

import ast as _ast
from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from fishwars.version import __version__ as __version__

# The public API. Editors and type checkers follow these imports. Python only reads them as a list,
# and loads each name on first use, so that `--help` does not wait for SymPy.
if TYPE_CHECKING:
    from fishwars.analyses.agreement.api import agreement as agreement
    from fishwars.analyses.agreement.result import Agreement as Agreement
    from fishwars.analyses.basins.api import basins as basins
    from fishwars.analyses.basins.result import Basins as Basins
    from fishwars.analyses.calibrate.api import calibrate as calibrate
    from fishwars.analyses.calibrate.result import Calibration as Calibration
    from fishwars.analyses.check.api import check as check
    from fishwars.analyses.check.result import Verdicts as Verdicts
    from fishwars.analyses.coalitions.api import coalitions as coalitions
    from fishwars.analyses.coalitions.result import Coalitions as Coalitions
    from fishwars.analyses.compare.api import compare as compare
    from fishwars.analyses.compare.result import Comparison as Comparison
    from fishwars.analyses.derive.api import derive as derive
    from fishwars.analyses.derive.result import Derivation as Derivation
    from fishwars.analyses.export.api import export as export
    from fishwars.analyses.export.result import Export as Export
    from fishwars.analyses.fit.api import fit as fit
    from fishwars.analyses.fit.result import Fit as Fit
    from fishwars.analyses.init.api import NewWorkspace as NewWorkspace
    from fishwars.analyses.init.api import init as init
    from fishwars.analyses.inputs.api import InputSheet as InputSheet
    from fishwars.analyses.inputs.api import inputs as inputs
    from fishwars.analyses.list.api import Catalogue as Catalogue
    from fishwars.analyses.list.api import list as list
    from fishwars.analyses.path.api import path as path
    from fishwars.analyses.path.result import TimePath as TimePath
    from fishwars.analyses.policy.api import policy as policy
    from fishwars.analyses.policy.result import Policy as Policy
    from fishwars.analyses.simulate.api import simulate as simulate
    from fishwars.analyses.simulate.result import Simulation as Simulation
    from fishwars.analyses.steady.api import steady as steady
    from fishwars.analyses.steady.result import SteadyState as SteadyState
    from fishwars.analyses.steady.result import SteadyStates as SteadyStates
    from fishwars.analyses.sweep.api import sweep as sweep
    from fishwars.analyses.sweep.result import Sweep as Sweep
    from fishwars.analyses.sweep.result import Switch as Switch
    from fishwars.analyses.uncertainty.api import uncertainty as uncertainty
    from fishwars.analyses.uncertainty.result import Uncertainty as Uncertainty
    from fishwars.io.figures import PALETTE as PALETTE
    from fishwars.io.figures import new_figure as new_figure
    from fishwars.io.readers.columns import read_table as read_table
    from fishwars.io.table import Chart as Chart
    from fishwars.model.errors import FishwarsError as FishwarsError
    from fishwars.model.errors import InputError as InputError
    from fishwars.model.errors import SolveError as SolveError
    from fishwars.model.game import Game as Game
    from fishwars.model.regime import Regime as Regime
    from fishwars.model.scenario import Scenario as Scenario
    from fishwars.solvers.gekko.concave import Maximum as Maximum
    from fishwars.solvers.gekko.concave import maximise_concave as maximise_concave
    from fishwars.study.draft import StudyDraft as StudyDraft
    from fishwars.study.fill.api import Filled as Filled
    from fishwars.study.fill.api import fill as fill
    from fishwars.study.result import Study as Study
    from fishwars.study.run.api import run as run
else:
    _HOMES = {
        node.names[0].name: node.module
        for node in _ast.walk(_ast.parse(__spec__.loader.get_source(__name__)))
        if isinstance(node, _ast.ImportFrom) and node.module.startswith("fishwars.")
    }
    # `from fishwars import *` must not hide the built-in list.
    __all__ = sorted(_HOMES.keys() - {"list", "__version__"})

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'fishwars' has no attribute {name!r}")
        return getattr(_import_module(_HOMES[name]), name)

    def __dir__():
        return [*_HOMES]
