import importlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest

from halo.cache import load, store
from halo.fingerprint import fingerprint
from halo.jit import compiled
from tests.support.launching import launch_python

SOURCE = """
import numpy as np
from halo.jit import compiled
from jit_callee import factor

@compiled
def scale(out, x):
    out[0] = factor() * x

def scaled(x):
    scale(out := np.zeros(1, int), x)
    return out[0]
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
    caller = importlib.import_module("jit_caller")
    return caller.scaled(10), "made" not in vars(caller.scale)


def test_compiled_code_is_used_again(cache):
    assert [call_afresh(), call_afresh()] == [(20, False), (20, True)]


@pytest.mark.parametrize(
    "damage", [lambda data: data[:100], lambda data: data[:-300] + bytes(300), lambda _: b""]
)
def test_a_damaged_entry_is_replaced(cache, damage):
    call_afresh()
    for entry in cache.iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    assert [call_afresh(), call_afresh()] == [(20, False), (20, True)]


def test_a_cache_that_cannot_be_written_is_done_without(cache, capsys):
    cache.write_text("not a directory")
    assert [call_afresh(), call_afresh()] == [(20, False), (20, False)]
    assert capsys.readouterr().err.count("cannot be written (it is not a directory)") == 1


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
    assert len(list(cache.iterdir())) == 2
    assert call_afresh() == (20, True)


def test_an_edit_between_import_and_first_call_does_not_get_the_old_code(cache):
    for name in ("jit_caller", "jit_callee"):
        sys.modules.pop(name, None)
    old = importlib.import_module("jit_caller").scaled
    (cache.parent / "jit_callee.py").write_text(CALLEE.format(30))
    assert old(10) == 20
    assert call_afresh() == (300, False)


def test_the_key_sees_constants_of_any_kind_and_no_path_or_comment():
    def key(source, path="one.py", **names):
        exec(compile(source, path, "exec"), names)
        return fingerprint(names["f"])

    source, module = "def f(): return table[0] + other.scale", ModuleType("other")
    module.scale = 1
    first = key(source, table=np.zeros(2000), other=module)
    assert key(f"# A comment.\n{source}", "two.py", table=np.zeros(2000), other=module) == first
    assert key(source, table=np.eye(1, 2000, 1000)[0], other=module) != first
    module.scale = 2
    assert key(source, table=np.zeros(2000), other=module) != first


def test_an_entry_that_others_can_write_is_not_loaded(cache, capsys):
    call_afresh()
    for entry in cache.iterdir():
        entry.chmod(0o666)
    assert [call_afresh(), call_afresh()] == [(20, False), (20, True)]
    assert capsys.readouterr().err.count("other users can write") == 1


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_the_entry_of_another_user_is_loaded_only_on_request(cache, capsys, monkeypatch):
    call_afresh()
    for entry in cache.iterdir():
        os.chown(entry, 54321, -1)
    monkeypatch.setenv("HPCLAT_CACHE_TRUST", "54321")
    assert call_afresh() == (20, True)
    monkeypatch.delenv("HPCLAT_CACHE_TRUST")
    assert [call_afresh(), call_afresh()] == [(20, False), (20, True)]
    assert capsys.readouterr().err.count("belongs to another user (uid 54321)") == 1


def test_an_entry_under_the_name_of_another_is_not_loaded(cache):
    store("one", b"code")
    assert load("one") == b"code"
    (cache / "one").rename(cache / "two")
    assert load("two") is None


@compiled
def weigh(out, values, real, whole):
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[i, j] = values[i, j] * real + whole


def test_arrays_of_any_type_and_strides_reach_the_function():
    values, out = np.arange(24, dtype=np.float32).reshape(4, 6).T[::-2], np.zeros((3, 4), complex)
    weigh(out, values, 0.5, -3)
    assert np.array_equal(out, values * 0.5 - 3)


def test_a_result_that_python_would_not_get_is_refused():
    with pytest.raises(TypeError, match="must return nothing"):
        compiled(lambda x: x + 1)(1)


def test_an_exception_is_not_lost():
    @compiled
    def check(x):
        if x < 0:
            raise ValueError

    check(1)
    with pytest.raises(RuntimeError, match="check has raised"):
        check(-1)


def test_a_run_with_a_full_cache_does_not_import_numba():
    script = "import sys, hpclat; hpclat.Simulation(4).step(0.1); print('numba' in sys.modules)"
    assert [launch_python("-c", script).stdout for _ in range(2)][1] == "False\n"
