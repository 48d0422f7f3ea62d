"""Stored results: the file `results.h5`, and the tables that are made from it."""
