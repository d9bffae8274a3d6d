import os
from pathlib import Path

import pytest

# Under conda, the tests' own `to_crs` would try to download datum grids.
os.environ["PROJ_NETWORK"] = "OFF"


@pytest.fixture(scope="session")
def shared():
    """The folder that QSM_DATA names: real cities in `data/`, outside results in `reference/`."""
    if not (setting := os.environ.get("QSM_DATA")):
        pytest.skip("needs the real cities' files: set QSM_DATA to the folder that holds data/")
    folder = (Path(__file__).parents[1] / setting).resolve()
    if not (folder / "data").is_dir():
        pytest.fail(f"QSM_DATA names {folder}, which holds no folder data/.", pytrace=False)
    return folder


@pytest.fixture(scope="module")
def browser():
    from benchmarks.browser import CHROMIUM, chromium

    if not CHROMIUM:
        pytest.skip("needs Chromium on the PATH")
    with chromium() as launched:
        yield launched
