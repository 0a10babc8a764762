import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=3000, derandomize=False)
settings.load_profile("quick")

DATA = Path(os.environ.get("FRACMON_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
FIELD = DATA.parent / "field"


@pytest.fixture(scope="session", autouse=True)
def own_folders(tmp_path_factory):
    """Review's cache, and the marks of read-only files, stay out of the user's own folders."""
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("XDG_CACHE_HOME", "XDG_DATA_HOME"):
            patch.setenv(variable, str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which are not part of the repository."""
    if not DATA.is_dir():
        pytest.skip(f"the public recordings are not at {DATA}; set FRACMON_TEST_DATA")
    return DATA


@pytest.fixture(scope="session")
def field():
    """The folder of longer recordings from wards, theatres and laboratories, beside `data`."""
    if not FIELD.is_dir():
        pytest.skip(f"the field recordings are not at {FIELD}; set FRACMON_TEST_DATA")
    return FIELD
