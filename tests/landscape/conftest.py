import pytest

from tests.landscape.builders import FILE_NAMES, stored_layers, write_tif


@pytest.fixture
def layers():
    return stored_layers()


@pytest.fixture
def stack(tmp_path, layers):
    return write_tif(tmp_path / "stack.tif", layers, names=list(FILE_NAMES))
