"""Diagnostics of an assessment, a module for each. They know the contract of a family, and no family."""
