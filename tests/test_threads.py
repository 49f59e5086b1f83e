import pytest

from mcwva.errors import InputError
from mcwva.threads import container_cores, thread_count


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, None),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, None),
        ({}, None),
    ],
)
def test_container_quota(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert container_cores(tmp_path) == cores


def test_a_container_quota_caps_the_threads(monkeypatch):
    monkeypatch.delenv("MCWVA_THREADS", raising=False)
    monkeypatch.setattr("mcwva.threads.container_cores", lambda: 1)
    assert thread_count() == 1


def test_the_setting_wins_and_is_checked(monkeypatch):
    monkeypatch.setenv("MCWVA_THREADS", "7")
    assert thread_count() == 7
    monkeypatch.setenv("MCWVA_THREADS", "0")
    with pytest.raises(InputError, match="MCWVA_THREADS"):
        thread_count()
