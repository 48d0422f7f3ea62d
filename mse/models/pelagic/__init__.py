"""A short-lived pelagic stock: cohorts that are fished at ages 0 and 1, and surveyed as recruits and as adults."""

from mse.models.pelagic.family import Pelagic

__all__ = ["Pelagic"]
