"""Catch-survey analysis: three stages of crab, fitted to their survey indices by least squares."""

from mse.models.catch_survey.family import CatchSurvey

__all__ = ["CatchSurvey"]
