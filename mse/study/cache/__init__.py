"""Fits and finished units of work, kept on disk under keys that cover all that decides them."""
