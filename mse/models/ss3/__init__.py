"""An operating model from the output of Stock Synthesis (SS3), with its fleets, sexes, seasons and areas."""

from mse.models.ss3.family import StockSynthesis

__all__ = ["StockSynthesis"]
