"""Parsing TOML, within limits that keep a strange file from taking minutes or exhausting the stack."""

import re
import tomllib
from typing import Any

from mse.core.errors import InputError

MOST_LEVELS = 32
MOST_INTEGER_BITS = 1000  # a float holds little more

_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_LEVELS}}}")


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of some TOML."""
    if _LONG_KEY.search(_TEXT_OR_COMMENT.sub("x", text)):  # tomllib's time grows with the square of a key's parts
        raise _too_deep()
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        remedy = "Text needs straight quotes, numbers a decimal point, and paths forward slashes."
        if re.match(r"Unescaped '\\'|Invalid hex value|Escaped character", str(error)):
            remedy = "Between double quotes, a backslash starts an escape. Write paths with forward slashes."
        raise InputError(f"is not valid TOML: {error}", remedy) from None
    _check_limits(tables, 0)
    return tables


def _check_limits(value: object, level: int) -> None:
    if level > MOST_LEVELS:
        raise _too_deep()
    if isinstance(value, dict):
        for key, each in value.items():
            _check_limits(each, level + 1 + key.count("."))  # a grid and a tuning split a quoted key at its dots
    elif isinstance(value, list):
        for each in value:
            _check_limits(each, level + 1)
    elif isinstance(value, int) and value.bit_length() > MOST_INTEGER_BITS:
        raise InputError("holds a whole number of over 300 digits", "Correct it.")


def _too_deep() -> InputError:
    return InputError(f"has keys or lists nested past the limit of {MOST_LEVELS} levels", "Is it the right file?")
