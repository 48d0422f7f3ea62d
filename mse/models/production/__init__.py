"""Surplus production: a Pella-Tomlinson stock, from a state-space fit, from CMSY+, or from imported draws."""

from mse.models.production.family import Production

__all__ = ["Production"]
