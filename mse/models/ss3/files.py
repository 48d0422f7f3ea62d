"""The files of a Stock Synthesis run. Each may be compressed with gzip."""

import gzip
import zlib
from pathlib import Path

from mse.core.errors import InputError

REPORT = "Report.sso"
FORECAST_REPORT = "Forecast-report.sso"
WEIGHTS = "wtatage.ss_new"
COVARIANCE = "covar.sso"
POSTERIORS = ("posteriors.sso", "derived_posteriors.sso")
MOST_BYTES = 250_000_000  # of a file, once it is decompressed


def find(folder: Path, name: str) -> Path | None:
    """A run's file in any letter case, or None."""
    if not folder.is_dir():
        raise InputError("is not a folder", f"Give the folder that holds {REPORT}.", file=folder)
    wanted = (name.casefold(), f"{name}.gz".casefold())
    found = sorted(path for path in folder.iterdir() if path.name.casefold() in wanted and path.is_file())
    if len(found) > 1:
        cause = f"holds both {found[0].name} and {found[1].name}, which may be of different runs"
        raise InputError(cause, "Remove one.", file=folder)
    if found and found[0].stat().st_size > MOST_BYTES:
        raise _too_large(found[0])
    return found[0] if found else None


def present(folder: Path, *names: str) -> dict[str, Path]:
    """Those of some files that a folder has."""
    return {name: path for name in names if (path := find(folder, name))}


def read_lines(path: Path) -> list[str]:
    try:
        with gzip.open(path) if path.suffix.casefold() == ".gz" else path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read ({error})", "Copy it again from the run.", file=path) from None
    if len(content) > MOST_BYTES:
        raise _too_large(path)
    return content.decode("latin-1").split("\n")


def _too_large(path: Path) -> InputError:
    return InputError(f"holds more than the limit of {MOST_BYTES / 1e6:g} MB", "Is it the right file?", file=path)
