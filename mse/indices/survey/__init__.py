"""Abundance at age from a trawl survey in the ICES DATRAS exchange format."""

from mse.indices.survey.index import SurveyIndex, survey_index

__all__ = ["SurveyIndex", "survey_index"]
