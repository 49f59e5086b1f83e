import subprocess
import sys

from tests.studies import command_environment

KERNEL = "from numba import njit\n{}\n@njit(cache=True)\ndef {}():\n    return {}\n"


def test_a_kernel_follows_a_change_to_one_that_it_calls_in_another_file(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    (package / "__init__.py").write_text(
        "from mcwva.kernel_cache import drop_stale_kernels as drop; drop(__file__)"
    )
    (package / "outer.py").write_text(KERNEL.format("from kernels.inner import inner", "outer", "inner()"))
    script = "from kernels.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"

    def value_and_cache_hits():
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=command_environment(), text=True).split()

    (package / "inner.py").write_text(KERNEL.format("", "inner", 1))
    assert [value_and_cache_hits(), value_and_cache_hits()] == [["1", "0"], ["1", "1"]]
    (package / "inner.py").write_text(KERNEL.format("", "inner", 2))
    assert value_and_cache_hits() == ["2", "0"]
