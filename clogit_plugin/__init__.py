"""C-logit stochastic user equilibrium assignment for AequilibraE."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from clogit_plugin.errors import CLogitError, CLogitWarning, ConvergenceWarning, InputError, SaveError
from clogit_plugin.version import __version__ as __version__

if TYPE_CHECKING:
    from clogit_plugin.run_files.assign import run, run_in_active_project
    from clogit_plugin.stock.assignment import CLogitAssignment
    from clogit_plugin.storage.saved import SavedResult, delete_result, list_results, load_result
    from clogit_plugin.studies.appraisal.appraise import appraise
    from clogit_plugin.studies.calibration.calibrate import calibrate
    from clogit_plugin.studies.comparison import compare
    from clogit_plugin.studies.estimation.estimate import estimate_demand
    from clogit_plugin.studies.route_fit.fit import fit_routes
    from clogit_plugin.studies.validation.validate import validate

__all__ = [
    "CLogitAssignment",
    "CLogitError",
    "CLogitWarning",
    "ConvergenceWarning",
    "InputError",
    "SaveError",
    "SavedResult",
    "appraise",
    "calibrate",
    "compare",
    "delete_result",
    "estimate_demand",
    "fit_routes",
    "list_results",
    "load_result",
    "run",
    "run_in_active_project",
    "validate",
]

# Imported on first use, so that `clogit --help` need not load AequilibraE.
_HOMES = {
    "stock.assignment": ["CLogitAssignment"],
    "storage.saved": ["SavedResult", "delete_result", "list_results", "load_result"],
    "run_files.assign": ["run", "run_in_active_project"],
    "studies.appraisal.appraise": ["appraise"],
    "studies.calibration.calibrate": ["calibrate"],
    "studies.comparison": ["compare"],
    "studies.estimation.estimate": ["estimate_demand"],
    "studies.route_fit.fit": ["fit_routes"],
    "studies.validation.validate": ["validate"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
