"""An abundance index from logbooks: catch per unit of effort, standardised by generalised linear models."""

from mse.indices.cpue.index import cpue_index
from mse.indices.cpue.result import CpueIndex

__all__ = ["CpueIndex", "cpue_index"]
