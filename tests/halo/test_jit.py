import importlib
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.launching import launch_python

SOURCE = """
from halo.jit import compiled
from jit_callee import factor

@compiled
def scaled(x):
    return factor() * x
"""
CALLEE = """
from halo.jit import compiled

@compiled
def factor():
    return {}
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    (tmp_path / "jit_caller.py").write_text(SOURCE)
    (tmp_path / "jit_callee.py").write_text(CALLEE.format(2))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("HPCLAT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def call_afresh():
    """The result, and whether the code came from the cache."""
    for name in ("jit_caller", "jit_callee"):
        sys.modules.pop(name, None)
    scaled = importlib.import_module("jit_caller").scaled
    return scaled(10), bool(scaled.stats.cache_hits)


def test_compiled_code_is_used_again(cache):
    assert [call_afresh(), call_afresh()] == [(20, False), (20, True)]


@pytest.mark.parametrize(
    "damage", [lambda data: data[:100], lambda data: data[:-900] + bytes(900), lambda _: b""]
)
def test_a_damaged_entry_is_replaced(cache, damage):
    call_afresh()
    for entry in cache.iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    assert [call_afresh(), call_afresh()] == [(20, False), (20, True)]


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("not a directory")
    assert [call_afresh(), call_afresh()] == [(20, False), (20, False)]


def test_a_change_in_another_file_is_noticed(cache):
    call_afresh()
    (cache.parent / "jit_callee.py").write_text(CALLEE.format(30))
    assert call_afresh() == (300, False)


def test_cold_processes_share_a_cache_and_other_processors_keep_apart(cache):
    script = "from jit_caller import scaled; print(scaled(10))"
    settings = [{}, {}, {"NUMBA_CPU_NAME": "generic"}]
    with ThreadPoolExecutor(len(settings)) as pool:
        results = list(pool.map(lambda env: launch_python("-c", script, cwd=cache.parent, env=env), settings))
    assert [result.stdout for result in results] == ["20\n"] * 3
    assert len(list(cache.iterdir())) == 4  # Two functions for each of two processors.
    assert call_afresh() == (20, True)
