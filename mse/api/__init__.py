"""A function for each command. Heavy libraries are imported where they are used, so that checking files is instant."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

Where = Path | str
Given = Where | Mapping[str, Any] | Callable[..., Any]  # a name, a file, the dict that it would hold, or a rule
