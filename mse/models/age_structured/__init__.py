"""Age structure: one sex and one fleet, fitted as an age-structured production model or imported."""

from mse.models.age_structured.family import AgeStructured

__all__ = ["AgeStructured"]
