from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may not be copied into the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "stocks").is_dir():
        pytest.skip("needs the reference data in ../shared, which is not distributed with the project")
    return folder
