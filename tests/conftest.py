import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The workers already take every core. This is read when NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not go through their million objects again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real landscapes and expected results, which is not part of the project."""
    folder = Path(os.environ.get("MCWVA_REFERENCE_DATA") or Path(__file__).parents[2] / "shared")
    if not (folder / "data").is_dir():
        reason = f"no reference data in {folder}; set MCWVA_REFERENCE_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()
