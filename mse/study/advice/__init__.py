"""Catch limits from the real data, and whether those data lie inside what was simulated."""
