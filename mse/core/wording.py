"""Settings as a sentence for managers has them."""

import re
from collections.abc import Mapping


def number(value: float) -> str:
    """To three digits, or to the unit if it is larger than that."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{number(100 * share)}%"


def from_docstring(docstring: str | None, name: str, settings: Mapping[str, object]) -> str:
    """A rule in its author's words: the first paragraph, with the value of each `key`, and then its other settings."""
    values = {key: number(value) if isinstance(value, float) else str(value) for key, value in settings.items()}
    paragraph = " ".join((docstring or "").strip().partition("\n\n")[0].split()).removesuffix(".")
    others = [f"{key.replace('_', ' ')} {value}" for key, value in values.items() if f"`{key}`" not in paragraph]

    def with_value(found: re.Match[str]) -> str:
        key = found[1]
        return f"{key.replace('_', ' ')} ({values[key]})" if key in values else key

    said = re.sub(r"`([^`]*)`", with_value, paragraph) or f"Follows the rule “{name.replace('_', ' ')}”"
    return f"{said[0].upper()}{said[1:]}." + (f" Settings: {', '.join(others)}." if others else "")
