"""Traced code is reused only for the same formula, arguments and translator."""

import pytest

from hpclat.backend import lanes, memo
from hpclat.theory import energy, plaquette
from hpclat.theory.algebra import special_unitary, su2


@pytest.fixture
def traces(tmp_path, monkeypatch):
    """Whether a formula has to be traced, in a process that starts afresh."""
    monkeypatch.setenv("HPCLAT_CACHE", str(tmp_path))

    def traces(formula=energy.magnetic, colours=2):
        memo._translator.cache_clear()
        calls = []
        assert (
            memo.remembered(lambda: calls.append(1) or "code", [formula], (special_unitary(colours),))
            == "code"
        )
        return bool(calls)

    yield traces
    memo._translator.cache_clear()


def test_it_is_reused_for_the_same_formula_and_group(traces):
    assert [traces(), traces(), traces(energy.electric), traces(colours=4), traces(colours=5)] == [
        1,
        0,
        1,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (su2.Quaternion, "__matmul__", su2.Quaternion.overlap),
        (lanes, "PAUSE", 7),
        (energy, "two_paths", plaquette.plaquette),
    ],
)
def test_a_change_that_the_formula_reaches_is_noticed(traces, monkeypatch, owner, name, value):
    traces()
    monkeypatch.setattr(owner, name, value)
    assert traces()


def test_the_environment_is_no_part_of_the_key(traces, monkeypatch):
    traces()
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert not traces()


def test_a_users_formula_is_always_traced(traces):
    assert [traces(lambda x: x) for _ in range(2)] == [1, 1]
