import os
import subprocess
import sys

import pytest

from tests.studies import CHECKOUT, command_environment

KERNEL = "from mcwva.kernel_cache import cached_kernel\n{}\n@cached_kernel()\ndef {}():\n    return {}\n"


@pytest.mark.slow
def test_a_kernel_follows_a_change_to_one_that_it_calls_in_another_file(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    (package / "outer.py").write_text(KERNEL.format("from kernels.inner import inner", "outer", "inner()"))
    script = "from kernels.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
    environment = command_environment(NUMBA_CACHE_DIR=str(tmp_path / "elsewhere"))

    def value_and_cache_hits():
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    (package / "inner.py").write_text(KERNEL.format("", "inner", 1))
    assert [value_and_cache_hits(), value_and_cache_hits()] == [["1", "0"], ["1", "1"]]
    (package / "inner.py").write_text(KERNEL.format("", "inner", 2))
    os.utime(package / "inner.py", (0, 0))
    assert value_and_cache_hits() == ["2", "0"]


def test_no_kernel_is_cached_any_other_way():
    caching = [
        path.name for path in (CHECKOUT / "mcwva").rglob("*.py") if "cache=True" in path.read_text("utf-8")
    ]
    assert caching == ["kernel_cache.py"]
