"""A function for each command. Heavy libraries are imported where they are used, so that checking files is instant."""

from pathlib import Path

Where = Path | str
