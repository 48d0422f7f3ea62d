import shutil

import pytest


@pytest.fixture
def workspace(examples, tmp_path):
    """The example stocks without their variants, which a test may change."""
    folder = shutil.copytree(examples / "operating_models", tmp_path / "operating_models")
    for file in folder.glob("*.toml"):
        file.write_text(file.read_text(encoding="utf-8").partition("[variants.")[0], encoding="utf-8")
    return tmp_path
