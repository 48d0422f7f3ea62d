"""Abundance indices from logbooks and trawl surveys."""
