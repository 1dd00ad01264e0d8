"""From a DEM, shapefiles and rain records to flood hydrographs and report maps.

The public names are those of `__all__`, the array methods in `geohydro.methods`, and `geohydro.figures`.
Each is imported on first use, so that importing the package is instant.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from geohydro.errors import GeohydroError, InputError, OutputError

if TYPE_CHECKING:
    from geohydro.workflows.analyse import AnalysisResult, analyse
    from geohydro.workflows.batch import BatchResult, batch
    from geohydro.workflows.calibrate import CalibrationResult, calibrate
    from geohydro.workflows.check import check
    from geohydro.workflows.compare import ComparisonResult, compare
    from geohydro.workflows.delineate import delineate
    from geohydro.workflows.design import DesignResult, design
    from geohydro.workflows.report import ReportResult, report
    from geohydro.workflows.results import DelineationResult, Result, RunResult
    from geohydro.workflows.run import run
    from geohydro.workflows.starters import demo, init
    from geohydro.workflows.storms import StormsResult, storms

_WORKFLOWS = {
    "analyse": ("AnalysisResult", "analyse"),
    "batch": ("BatchResult", "batch"),
    "calibrate": ("CalibrationResult", "calibrate"),
    "check": ("check",),
    "compare": ("ComparisonResult", "compare"),
    "delineate": ("delineate",),
    "design": ("DesignResult", "design"),
    "report": ("ReportResult", "report"),
    "results": ("DelineationResult", "Result", "RunResult"),
    "run": ("run",),
    "starters": ("demo", "init"),
    "storms": ("StormsResult", "storms"),
}
_HOMES = {name: module for module, names in _WORKFLOWS.items() for name in names}

__all__ = [
    "AnalysisResult",
    "BatchResult",
    "CalibrationResult",
    "ComparisonResult",
    "DelineationResult",
    "DesignResult",
    "GeohydroError",
    "InputError",
    "OutputError",
    "ReportResult",
    "Result",
    "RunResult",
    "StormsResult",
    "analyse",
    "batch",
    "calibrate",
    "check",
    "compare",
    "delineate",
    "demo",
    "design",
    "init",
    "report",
    "run",
    "storms",
]


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("geohydro")
        if name in ("figures", "methods"):
            return import_module(f"geohydro.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'geohydro' has no attribute {name!r}")
        return getattr(import_module(f"geohydro.workflows.{_HOMES[name]}"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        """Importing a sub-package such as ``report`` must not hide the job of the same name."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, "figures", "methods"]


sys.modules[__name__].__class__ = _Package
