"""Tuning: the search for the settings that meet the criteria, and their verification."""
