import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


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
