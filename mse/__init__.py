"""Management strategy evaluation for fisheries. Every command of `mse` is a function here: see docs/python.md."""

from importlib import import_module
from typing import Any

# All that is public, by the module that holds it. Each is imported on first use.
_HOMES = {
    "mse.api.stocks": ("init", "check", "fit"),
    "mse.api.runs": ("run", "dry_run", "tune"),
    "mse.api.results": ("load", "draw_report", "compare"),
    "mse.api.exporting": ("export",),
    "mse.api.advice": ("advise",),
    "mse.api.starting": ("new", "catalogue"),
    "mse.api.diagnosis": ("diagnose",),
    "mse.indices.cpue": ("cpue_index",),
    "mse.indices.survey": ("survey_index",),
    "mse.study.results.results": ("Results", "IncompleteError"),
    "mse.core.errors": ("MseError", "InputError"),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    if name == "report":
        return import_module("mse.report")
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
