"""Game-theoretic fishery models, declared once in SymPy."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# The public API. Each name loads on first use, so that `--help` does not wait for SymPy.
_HOMES = {
    "Basins": "analysis.basins.result",
    "Calibration": "analysis.calibration.result",
    "Catalogue": "verbs.list",
    "Chart": "report.table",
    "Coalitions": "analysis.coalitions.result",
    "Comparison": "study.comparison",
    "Derivation": "report.derivation",
    "Filled": "verbs.fill",
    "FishwarsError": "model.errors",
    "Fit": "analysis.fitting.result",
    "Game": "model.game",
    "InputError": "model.errors",
    "InputSheet": "verbs.inputs",
    "Maximum": "solvers.gekko.concave",
    "NewWorkspace": "verbs.init",
    "PALETTE": "report.figures",
    "Policy": "analysis.feedback.policy",
    "Regime": "model.regime",
    "Scenario": "model.scenario",
    "SolveError": "model.errors",
    "SteadyState": "analysis.steady_result",
    "SteadyStates": "analysis.steady_result",
    "Study": "report.study",
    "StudyDraft": "study.draft",
    "Sweep": "analysis.sweep.result",
    "Switch": "analysis.sweep.result",
    "TimePath": "analysis.path_result",
    "Uncertainty": "analysis.uncertainty.result",
    "Verdicts": "analysis.claims.verdict",
    "basins": "verbs.basins",
    "calibrate": "verbs.calibrate",
    "check": "verbs.check",
    "coalitions": "verbs.coalitions",
    "compare": "verbs.compare",
    "derive": "verbs.derive",
    "fill": "verbs.fill",
    "fit": "verbs.fit",
    "init": "verbs.init",
    "inputs": "verbs.inputs",
    "list": "verbs.list",
    "maximise_concave": "solvers.gekko.concave",
    "new_figure": "report.figures",
    "path": "verbs.path",
    "policy": "verbs.policy",
    "read_table": "verbs.read_table",
    "run": "verbs.run",
    "steady": "verbs.steady",
    "sweep": "verbs.sweep",
    "uncertainty": "verbs.uncertainty",
}

if TYPE_CHECKING:
    from fishwars.analysis.basins.result import Basins as Basins
    from fishwars.analysis.calibration.result import Calibration as Calibration
    from fishwars.analysis.claims.verdict import Verdicts as Verdicts
    from fishwars.analysis.coalitions.result import Coalitions as Coalitions
    from fishwars.analysis.feedback.policy import Policy as Policy
    from fishwars.analysis.fitting.result import Fit as Fit
    from fishwars.analysis.path_result import TimePath as TimePath
    from fishwars.analysis.steady_result import SteadyState as SteadyState
    from fishwars.analysis.steady_result import SteadyStates as SteadyStates
    from fishwars.analysis.sweep.result import Sweep as Sweep
    from fishwars.analysis.sweep.result import Switch as Switch
    from fishwars.analysis.uncertainty.result import Uncertainty as Uncertainty
    from fishwars.model.errors import FishwarsError as FishwarsError
    from fishwars.model.errors import InputError as InputError
    from fishwars.model.errors import SolveError as SolveError
    from fishwars.model.game import Game as Game
    from fishwars.model.regime import Regime as Regime
    from fishwars.model.scenario import Scenario as Scenario
    from fishwars.report.derivation import Derivation as Derivation
    from fishwars.report.figures import PALETTE as PALETTE
    from fishwars.report.figures import new_figure as new_figure
    from fishwars.report.study import Study as Study
    from fishwars.report.table import Chart as Chart
    from fishwars.solvers.gekko.concave import Maximum as Maximum
    from fishwars.solvers.gekko.concave import maximise_concave as maximise_concave
    from fishwars.study.comparison import Comparison as Comparison
    from fishwars.study.draft import StudyDraft as StudyDraft
    from fishwars.verbs.basins import basins as basins
    from fishwars.verbs.calibrate import calibrate as calibrate
    from fishwars.verbs.check import check as check
    from fishwars.verbs.coalitions import coalitions as coalitions
    from fishwars.verbs.compare import compare as compare
    from fishwars.verbs.derive import derive as derive
    from fishwars.verbs.fill import Filled as Filled
    from fishwars.verbs.fill import fill as fill
    from fishwars.verbs.fit import fit as fit
    from fishwars.verbs.init import NewWorkspace as NewWorkspace
    from fishwars.verbs.init import init as init
    from fishwars.verbs.inputs import InputSheet as InputSheet
    from fishwars.verbs.inputs import inputs as inputs
    from fishwars.verbs.list import Catalogue as Catalogue
    from fishwars.verbs.list import list as list
    from fishwars.verbs.path import path as path
    from fishwars.verbs.policy import policy as policy
    from fishwars.verbs.read_table import read_table as read_table
    from fishwars.verbs.run import run as run
    from fishwars.verbs.steady import steady as steady
    from fishwars.verbs.sweep import sweep as sweep
    from fishwars.verbs.uncertainty import uncertainty as uncertainty
else:
    # `from fishwars import *` must not hide the built-in list.
    __all__ = [name for name in _HOMES if name != "list"]

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'fishwars' has no attribute {name!r}")
        return getattr(_import_module(f"fishwars.{_HOMES[name]}"), name)

    def __dir__():
        return [*_HOMES, "__version__"]
