"""What a run prints."""

import subprocess
import sys

import pytest

from mse.cli import main
from mse.cli.display import summing_up_repeats
from mse.cli.printing import print_results
from mse.core.progress import log, working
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
    others = "stock 1, stock 2, stock 3 and 2 others"
    with summing_up_repeats():
        for number in range(6):
            log.warning(f"stock {number}: The chains disagree.")
            log.warning(f"stock {number}: q is {number}.5 here.")
        log.warning("a: It sees 0.2 of the truth.")
        log.warning("b: It sees 3 of the truth.")
        with working("The next step"):
            assert caplog.messages == [
                f"stock 0: The chains disagree. The same holds for {others}.",
                f"stock 0: q is 0.5 here. The same holds, with other numbers, for {others}.",
                "a: It sees 0.2 of the truth.",
                "b: It sees 3 of the truth.",
            ]
        caplog.clear()
        log.warning("stock 0: The chains disagree.")
        log.warning("c: It is 1.")
        log.warning("c: It is 2.")
        log.warning("Waiting for workers.")
    assert caplog.messages == ["Waiting for workers.", "c: It is 1.", "c: It is 2."]


@pytest.mark.parametrize("command", ["fit quick", "advise quick rate", "list", "list procedures quick", "run absent"])
def test_other_commands_fit_the_width(workspace, command, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    main([*command.split(), "--workspace", str(workspace)])
    lines = "".join(capsys.readouterr()).splitlines()
    assert lines and [line for line in lines if len(line) > 80 and str(workspace) not in line] == []
