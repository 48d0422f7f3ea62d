"""Validated, frozen settings, and the messages that a mistake in them gives."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from mse.core.errors import InputError, located, suggest
from mse.core.files import decoded, why_not_found
from mse.core.toml import parse_toml

MAX_TEXT_BYTES = 1_000_000


def _beside_its_file(path: Path, info: ValidationInfo) -> Path:
    path = (info.context or {}).get("folder", Path()) / path
    if slip := why_not_found(path):
        raise ValueError(slip)
    return path


def _ordered(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"the ends are swapped. Write [{pair[1]:g}, {pair[0]:g}]")
    return pair


def _whole(shares: dict[str, float | str]) -> dict[str, float | str]:
    total = sum(share for share in shares.values() if not isinstance(share, str))
    if total > 1.005 or (total < 0.995 and "rest" not in shares.values()):
        raise ValueError(f'the shares add up to {total:g}. Make them add up to 1, or give some fleet the "rest"')
    return shares


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Ordered = AfterValidator(_ordered)
OneOrMany = BeforeValidator(_as_list)

Positive = Annotated[float, Field(gt=0, le=1e30)]
NonNegative = Annotated[float, Field(ge=0, le=1e30)]
Share = Annotated[float, Field(ge=0, le=1)]
Allocation = Annotated[dict[str, Share | Literal["rest"]], AfterValidator(_whole)]  # by fleet
Correlation = Annotated[float, Field(gt=-1, lt=1)]
LogSd = Annotated[float, Field(ge=0, le=5)]
Count = Annotated[int, Field(ge=1, le=1000)]
Year = Annotated[int, Field(ge=1, le=9999)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Years = Annotated[tuple[Year, Year], Ordered]
DataFile = Annotated[Path, AfterValidator(_beside_its_file)]  # cache keys cover its contents


class Settings(BaseModel):
    """A table of a TOML file. A validator refuses a value by raising ValueError("Cause. Remedy")."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, Mapping) else ():
            field = cls.model_fields.get(key)
            if field is None and cls.model_config["extra"] == "forbid":
                remedy = suggest(str(key), cls.model_fields)
                raise PydanticCustomError("key", "unknown key. {remedy}", {"key": key, "remedy": remedy})
            if field and isinstance(value, bool) and field.annotation is not bool:  # pydantic would read it as 0 or 1
                raise PydanticCustomError("key", "cannot be true or false. Give it a value", {"key": key})
        return table

    def as_table(self) -> dict[str, Any]:
        """These settings as TOML or JSON would hold them."""
        return self.model_dump(mode="json", exclude_none=True)

    def cache_inputs(self) -> dict[str, Any]:
        """What cache keys cover: by default every value. A path among them counts by its file's contents."""
        return dict(self)

    def but(self, **changes: Any) -> Self:
        """A copy with some values changed by the program, and so not validated."""
        return self.model_copy(update=changes)


class Prior(Settings):
    """A lognormal prior: `{ median, cv }`, `{ mean, cv }`, or `{ range = [low, high] }`, taken as 2 sd each way."""

    median: Positive | None = None
    mean: Positive | None = None
    cv: Annotated[float, Field(ge=1e-6, le=1000)] | None = None
    range: Annotated[tuple[Positive, Positive], Ordered] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key in Prior.model_fields if getattr(self, key) is not None}
        if given not in ({"median", "cv"}, {"mean", "cv"}, {"range"}):
            raise ValueError("is not a whole prior. Write { median, cv }, { mean, cv } or { range = [low, high] }")
        if self.range and self.range[0] == self.range[1]:
            raise ValueError("the range has no width. For a value that is all but known, write { median, cv = 0.01 }")
        return self

    @property
    def log_sd(self) -> float:
        if self.range:
            return math.log(self.range[1] / self.range[0]) / 4
        return math.sqrt(math.log1p((self.cv or 0) ** 2))

    @property
    def log_median(self) -> float:
        if self.range:
            return (math.log(self.range[0]) + math.log(self.range[1])) / 2
        return math.log(self.mean) - self.log_sd**2 / 2 if self.mean else math.log(self.median or 1)


S = TypeVar("S", bound=Settings)


def parse(kind: type[S], table: object, file: Path | str = "", place: str = "") -> S:
    """Validate `table`, which stands at the dotted key `place` of `file`. Paths in it are relative to that file."""
    try:
        return kind.model_validate(table, context={"folder": Path(file).parent})
    except ValidationError as failure:
        errors = [(_keys(error, table), error) for error in failure.errors()]
    # A union gives an error for each alternative. The deepest is the one that the user meant.
    first = errors[0][0]
    keys = max((keys for keys, _ in errors if keys[: len(first)] == first), key=len)
    cause = _cause([error for where, error in errors if where == keys])
    raise InputError(cause, file=file, place=".".join(filter(None, [place, *keys])))


def _keys(error: ErrorDetails, table: Any) -> list[str]:
    """The error's place in the user's own keys, without pydantic's names for the members of a union."""
    keys = []
    for part in error["loc"]:
        if isinstance(table, Mapping) and part in table:
            keys.append(str(part))
            table = table[part]
        elif isinstance(table, list | tuple) and isinstance(part, int) and part < len(table):
            table = table[part]
    if error["type"] == "key":
        keys.append(str(error["ctx"]["key"]))
    elif error["type"] == "missing" and isinstance(error["loc"][-1], str):
        keys.append(error["loc"][-1])
    return keys


def _cause(errors: Sequence[ErrorDetails]) -> str:
    for error in errors:
        if error["type"] in ("key", "value_error"):
            return error["msg"].removeprefix("Value error, ")
        if error["type"] == "missing":
            return "is missing. Add it" if isinstance(error["loc"][-1], str) else "the list is too short. Complete it"
    plain = {"model_type": "be a table", "dict_type": "be a table", "tuple_type": "be a list", "path_type": "be a path"}
    wishes = (
        plain.get(error["type"]) or error["msg"].split(" should ", 1)[-1].split(", unable")[0] for error in errors
    )
    return f"{errors[0]['input']!r:.60} is not allowed. It should {', or '.join(dict.fromkeys(wishes))}"


def read_text(path: Path) -> str:
    """A small text file, in any encoding that an editor would have saved it in."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except (OSError, ValueError) as error:
        if slip := why_not_found(path):
            raise InputError(slip, file=path) from None
        cause = f"cannot be read ({getattr(error, 'strerror', error)})"
        raise InputError(cause, "Check the path.", file=path) from None
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError("is larger than the limit of 1 MB", "Is it the right file?", file=path)
    return decoded(raw)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    with located(path):
        return parse_toml(read_text(path))
