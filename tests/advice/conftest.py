import pytest

from tests.advice.years_later import Study


@pytest.fixture
def study(tmp_path, examples, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Study(tmp_path, examples)
