"""A plain simulation of a stock, written in Stock Synthesis's layout. It shares no code with `mse`."""

from .design import BYCATCH, LONGLINE, TRAWL, Design, Fleet, Index, Settlement
from .files import write
from .future import project
from .history import simulate

__all__ = ["BYCATCH", "LONGLINE", "TRAWL", "Design", "Fleet", "Index", "Settlement", "project", "simulate", "write"]
