"""State-space catch at age, as ICES's SAM, from a working group's own files."""

from mse.models.catch_at_age.family import CatchAtAge

__all__ = ["CatchAtAge"]
