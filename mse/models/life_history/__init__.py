"""A stock with no assessment, built from its life history."""

from mse.models.life_history.family import LifeHistory

__all__ = ["LifeHistory"]
