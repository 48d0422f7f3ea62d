"""Sound reports that are printed oddly give the same stock."""

import re
from dataclasses import replace

import pytest

from tests.ss3.runs import NO_NOISE, estimates, future_of, world_of
from tests.ss3.simulated import Design, write

DESIGN = Design(first_year=2015, max_age=12, areas=2, movement=0.2)


def zeroed(match):
    return match[1] + " 0" * len(match[2].split())


ODDITIES = {
    "no SE_input under normal errors": [
        (r"(?m)^(3 +3 .* )0( survey)$", r"\1-1\2"),
        (r"(?m)^(3 survey .*) \S+ _ 1$", r"\1 _ 1"),
    ],
    "no table of the benchmark's shares": [("RECRUITMENT_DIST_Bmark", "RECRUITMENT_DIST")],
    "a fecundity a hair under zero": [(r"(?m)^(Fecund .*_Fecund) +\S+", r"\1 -1e-09")],
    "a forecast that crashes": [(r"(?m)^(2027)( +\S+){5}(.* Fore)", r"\1 nan nan nan nan nan\3")],
    "selectivity not worked out": [(r"(?m)^((?:Asel|Lsel|Keep|Dead) \d+ 202[5-7] [\d ]*\S+[a-z])( .*)$", zeroed)],
    "two words for an era": [(" BENCH ", " BENCH TIME ")],
}


@pytest.mark.parametrize("name", ODDITIES)
def test_the_stock_is_the_same(tmp_path, name):
    for folder in ("plain", "odd"):
        write(DESIGN, tmp_path / folder)
    report = tmp_path / "odd" / "Report.sso"
    for pattern, new in ODDITIES[name]:
        text, changes = re.subn(pattern, new, report.read_text())
        assert changes, pattern
        report.write_text(text)
    plain, odd = (world_of(tmp_path / folder, NO_NOISE) for folder in ("plain", "odd"))
    assert estimates(odd) == pytest.approx(estimates(plain), rel=1e-6)
    assert future_of(odd, 2000, 3)["discards"] == pytest.approx(future_of(plain, 2000, 3)["discards"], rel=1e-6)


def test_a_run_with_no_index_prints_no_table_of_them(tmp_path):
    write(replace(DESIGN, indices=()), tmp_path)
    report = tmp_path / "Report.sso"
    report.write_text(report.read_text().replace("INDEX_2", "OTHER").replace("INDEX_1", "ANOTHER"))
    assert list(world_of(tmp_path).data) == ["catch"]
