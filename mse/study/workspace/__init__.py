"""A study's own files: stocks, procedures and scenarios, read and checked."""
