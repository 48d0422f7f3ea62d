"""Figures of stored results. Each function takes `Results` and gives a matplotlib figure: see docs/report.md."""

from importlib import import_module
from typing import Any

# All that is public, by its module in figures/. Each is imported on first use.
_HOMES = {
    "projections": ("projection", "risk_by_year"),
    "trade_offs": ("trade_off",),
    "comparisons": ("paired_differences", "box_plots", "parallel_axes"),
    "grids": ("statistics_table", "robustness_map"),
    "kobe": ("kobe_plot", "kobe_shares"),
    "rules": ("rule_shapes",),
    "estimates": ("estimation",),
    "tuning": ("tuning_curves", "tuning_frontier"),
    "sensitivity": ("convergence", "drivers"),
    "fits": ("fit_to_data",),
    "residuals": ("index_residuals",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.figures.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
