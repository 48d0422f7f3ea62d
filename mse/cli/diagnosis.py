"""The command that diagnoses an assessment."""

import math
import tomllib
from contextlib import suppress
from typing import Annotated, Any

from typer import Option

import mse
from mse.cli import options
from mse.cli.layout import say
from mse.core.errors import InputError

PARTS = "estimates, residuals, priors, peels, hindcast, leave_out, profile, variants, self_test, forward_test"
FORMS = "Write KEY=FROM:TO:STEP, as in M=0.2:1:0.1, or KEY=FIRST,SECOND,..."
MOST_STEPS = 10_000  # far more than a profile allows, but few enough to list

Only = Annotated[list[str] | None, Option(metavar="PART", help=f"Do only these, of: {PARTS}.")]
Skip = Annotated[list[str] | None, Option(metavar="PART", help="Leave these out.")]
Peels = Annotated[int | None, Option(metavar="N", help="Years to peel and to hindcast. By default 5.")]
Profile = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUES", help="Refit at each value of a key of [assessment]: M=0.2:1:0.1, or phi=0.5,0.8,1."),
]
Beside = Annotated[list[str] | None, Option(metavar="MODEL", help="Another stock to show with the variants.")]
Replicates = Annotated[int | None, Option(metavar="N", help="Data sets of the self-test. By default 100.")]
OwnMethod = Annotated[bool, Option("--own-method", help="Refit a posterior by sampling, not at its mode. Slow.")]


def diagnose(
    model: options.Model,
    only: Only = None,
    skip: Skip = None,
    peels: Peels = None,
    profile: Profile = None,
    beside: Beside = None,
    replicates: Replicates = None,
    seed: Annotated[int, Option(metavar="S", help="Of the simulated data.")] = 1,
    own_method: OwnMethod = False,
    workers: options.Workers = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    workspace: options.Workspace = None,
) -> None:
    """Diagnose a stock's assessment: residuals, priors, peels, hindcasts, profiles, variants and self-tests."""
    diagnosis = mse.diagnose(
        model,
        workspace=workspace,
        out=out,
        only=only or (),
        skip=skip or (),
        peels=peels,
        profile=read_profiles(profile or []),
        beside=beside or (),
        replicates=replicates,
        seed=seed,
        own_method=own_method,
        workers=workers,
        report=not no_report,
    )
    for part, findings in diagnosis.findings.groupby("part", sort=False):
        print(part)
        for row in findings.itertuples():
            say(f"{'Warning: ' if row.warning else ''}{row.text}", indent=2)
    print(f"\nThe page is {diagnosis.page}" if diagnosis.page else f"\nThe tables are in {diagnosis.folder}")


def read_profiles(texts: list[str]) -> dict[str, list[Any]]:
    """The values of each `--profile`. A key that is given again gains more."""
    profiles: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise InputError(f"'{text}' lacks a key or its values", FORMS, place="--profile")
        profiles.setdefault(key, []).extend(_steps(values) if ":" in values else _listed(values))
    return profiles


def _listed(text: str) -> list[Any]:
    """Values as a TOML list would hold them, though words need no quotes."""
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"values = [{text}]")["values"]
    return [_number_or_word(word.strip()) for word in text.split(",")]


def _number_or_word(word: str) -> float | str:
    with suppress(ValueError):
        return float(word)
    return word


def _steps(text: str) -> list[float]:
    with suppress(ValueError):
        first, last, step = map(float, text.split(":"))
        if 0 < step < math.inf and 0 < (steps := (last - first) / step) < MOST_STEPS:
            return [float(f"{first + i * step:.12g}") for i in range(math.floor(steps + 1e-9) + 1)]
    raise InputError(f"'{text}' does not rise from one number to another in some steps", FORMS, place="--profile")


COMMANDS = {"diagnose": diagnose}
