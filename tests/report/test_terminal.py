"""What a run prints."""

import subprocess
import sys

import pytest

from mse.cli.display import summing_up_repeats
from mse.cli.printing import print_results
from mse.core.progress import log
from mse.performance.rounding import with_error
from tests.report.studies import TRIAL, study


@pytest.mark.parametrize("width", [50, 80, 200])
def test_it_fits_the_width_and_loses_no_number(mixed, tuned, width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    for results in (mixed, tuned):
        print_results(results)
        text = capsys.readouterr().out
        assert [line for line in text.splitlines() if len(line) > width and str(results.folder) not in line] == []
        assert all(with_error(row.value, row.mc_se) in text for row in results.summary.itertuples())


def test_the_answer_comes_first_and_failures_are_summed_up(workspace, capsys):
    results = study(workspace, "printed", procedures=["catch_1700"], robustness=["quick:hidden", f"quick:{TRIAL}"])
    print_results(results)
    lines = capsys.readouterr().out.strip().splitlines()
    assert lines[0] == "No candidate procedure meets the criteria."
    (failure,) = (line for line in lines if line.startswith("  catch_1700 on "))
    assert TRIAL in failure and failure.endswith("(the worst of 2 that it fails)")


def test_printing_does_not_wait_for_matplotlib(mixed):
    code = "import sys, mse; from mse.cli.printing import print_results; print_results(mse.load(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'matplotlib' not in sys.modules", mixed.folder], check=True)


def test_repeated_warnings_are_summed_up(caplog):
    with summing_up_repeats():
        for number in range(6):
            log.warning(f"stock {number}: The chains disagree.")
            log.warning(f"stock {number}: q is {number}.5 here.")
        log.warning("a: It sees 0.2 of the truth.")
        log.warning("b: It sees 3 of the truth.")
    assert caplog.messages == [
        "stock 0: The chains disagree.",
        "stock 0: q is 0.5 here.",
        "a: It sees 0.2 of the truth.",
        "“The chains disagree.” also holds for stock 1; stock 2; stock 3; and 2 more.",
        "“q is 0.5 here.” also holds, with other numbers, for stock 1; stock 2; stock 3; and 2 more.",
        "b: It sees 3 of the truth.",
    ]
