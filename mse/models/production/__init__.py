"""Surplus production: a Pella-Tomlinson stock, fitted to catches and indices as a state-space model."""

from mse.models.production.family import Production

__all__ = ["Production"]
