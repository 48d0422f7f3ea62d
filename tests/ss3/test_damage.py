"""A report that is cut or damaged gives a message that names the table, and never another stock."""

import gzip
import random
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.models.ss3 import files
from tests.ss3.runs import NO_NOISE, SAMPLE, estimates, future_of, model_of, world_of
from tests.ss3.simulated import Design, write

TABLES = (
    "DEFINITIONS|PARAMETERS|DERIVED_QUANTITIES|RECRUITMENT_DIST_Bmark|MORPH_INDEXING|MOVEMENT|TIME_SERIES|SPAWN_RECRUIT"
    "|INDEX_[12]|LEN_SELEX|AGE_SELEX|NUMBERS_AT_AGE|BIOLOGY|Natural_Mortality|Biology_at_age_in_endyr"
    r"|MEAN_BODY_WT\([Bb]egin\)|MEAN_SIZE_TIMESERIES|AGE_LENGTH_KEY"
)


def damaged(lines, rng):
    """A line of one of the tables that are read is the last, or is lost, blanked, broken, garbled or cut."""
    starts = [i for i, line in enumerate(lines) if re.match(rf"\s*({TABLES})", line)]
    start = rng.choice(starts)
    at = rng.randrange(start, min([*(i for i in starts if i > start), start + 500, len(lines)]))
    words = lines[at].split() or [""]
    word = rng.randrange(len(words))
    how, changed = rng.choice(
        [
            ("cut", None),
            ("lost", []),
            ("blanked", [""]),
            ("broken", ["", lines[at]]),
            ("garbled", [" ".join([*words[:word], "x\0?", *words[word + 1 :]])]),
            ("word lost", [" ".join(words[:word] + words[word + 1 :])]),
            ("half", [" ".join(words[:word])]),
        ]
    )
    rest = [lines[at][: len(lines[at]) // 2]] if changed is None else changed + lines[at + 1 :]
    return f"line {at + 1} {how}: {lines[at][:60]}", "\n".join(lines[:at] + rest)


def stock_of(folder):
    """With all that it is warned of."""
    world = world_of(folder, NO_NOISE)
    future = future_of(world, 0.7 * estimates(world)["MSY"], 3)
    values = [*estimates(world).values(), *future["spawning_biomass"][0], *future["landings"][0]]
    values += [world.fit.summary.diagnostics[f"recruitment_{name}"] for name in ("sd", "autocorrelation")]
    return np.array([*values, *(np.nansum(series) for series in world.data.values())]), world.fit.summary.warnings


def misreadings(source, folder, seeds):
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("Report*", "covar*"))
    lines, (whole, doubts), wrong = files.read_lines(files.find(source, files.REPORT)), stock_of(source), []
    for seed in seeds:
        what, text = damaged(lines, random.Random(seed))
        (folder / "Report.sso").write_bytes(text.encode("latin-1"))
        try:
            stock, warnings = stock_of(folder)
        except InputError as error:
            if not re.search(TABLES, str(error).removeprefix(str(folder))):
                wrong.append(f"{what}: {error}")
            continue
        is_same = stock.shape == whole.shape and np.allclose(stock, whole, rtol=0.005, atol=0)
        if not is_same and not set(warnings) - set(doubts):
            wrong.append(what)
    return wrong


def test_damage_to_a_simulated_report(tmp_path):
    design = replace(Design(), first_year=2015, max_age=12, areas=2, movement=0.2, selectivity_change=0.2)
    write(design, tmp_path / "whole")
    assert misreadings(tmp_path / "whole", tmp_path / "damaged", range(50)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["simple", "herring", "chile_anchovy", "aleutian_cod"])
def test_damage_to_a_real_report(shared, tmp_path, name):
    assert misreadings(shared / "stocks" / "ss3" / name, tmp_path / name, range(250)) == []


@pytest.mark.parametrize("name", ["Report.sso", "Report.sso.gz"])
def test_the_limit_on_size_holds_with_and_without_gzip(tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "MOST_BYTES", 1_000_000)
    with (gzip.open if name.endswith(".gz") else open)(tmp_path / name, "wb") as file:
        file.write(b"0 " * 500_001)
    with pytest.raises(InputError, match="holds more than the limit of 1 MB"):
        model_of(tmp_path).read()


def test_a_cut_archive_is_refused(tmp_path):
    (tmp_path / "Report.sso.gz").write_bytes(gzip.compress((SAMPLE / "Report.sso").read_bytes())[:-500])
    with pytest.raises(InputError, match=r"Report\.sso\.gz: cannot be read"):
        model_of(tmp_path).read()


def test_line_endings_letter_case_and_gzip_change_nothing(tmp_path):
    for name in (files.REPORT, files.FORECAST_REPORT):
        content = (SAMPLE / name).read_bytes().replace(b"\n", b"\r\n").replace(b"SIMULATED", b"SIMUL\xc9\x85")
        (tmp_path / f"{name.upper()}.gz").write_bytes(gzip.compress(content))
    assert estimates(world_of(tmp_path)) == estimates(world_of(SAMPLE))


@pytest.mark.parametrize(
    ("content", "message"), [(None, "has no Report.sso"), (b"year,catch\n", "no table DEFINITIONS")]
)
def test_a_folder_that_holds_no_run(tmp_path, content, message):
    if content:
        (tmp_path / "Report.sso").write_bytes(content)
    with pytest.raises(InputError, match=message):
        model_of(tmp_path).read()
