"""The commands and code of each page run, in order, in a fresh example workspace. Its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sysconfig
import tomllib

import pytest

import mse
from mse.cli import main
from mse.cli.commands import app
from tests.pages import PAGES, ROOT, fenced, text


def commands(code):
    return [line for line in code.replace("\\\n", " ").splitlines() if line.strip() and not line.startswith("#")]


LONG = ("docs/shortcut.md", "docs/index_noise.md", "docs/tuning.md", "docs/start_lengths.md")  # at full size


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=pytest.mark.slow) if page in LONG else page for page in PAGES]
)
def test_the_commands_and_code_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(mse.init(tmp_path))
    names = {}
    for language, code in fenced(page):
        if language == "toml":
            assert tomllib.loads(code)
        elif language == "python":
            exec(code, names)
        elif language == "sh" and all(line.startswith(("mse ", "cd ")) for line in commands(code)):
            for program, *words in (shlex.split(line, comments=True) for line in commands(code)):
                assert (main(words) if program == "mse" else monkeypatch.chdir(*words) or 0) == 0, words
        elif language == "sh" and "-m venv" not in code:  # CI itself runs the README's installation
            path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
            subprocess.run(["bash", "-ec", code], check=True, env=os.environ | {"PATH": path})


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_page_command_and_public_name_is_listed():
    assert all(f"({page})" in text("README.md") for page in PAGES[1:])
    assert all(f"`mse {command.name}" in text("docs/commands.md") for command in app.registered_commands)
    assert all(f"mse.{name}" in text("docs/python.md") and getattr(mse, name) for name in mse.__all__)
