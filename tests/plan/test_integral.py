"""Observables that see every step."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

from hpclat import InputError, Integral, Simulation, global_sum, run
from hpclat.state.fields.field import Field
from hpclat.state.parts import StatePart
from tests.support.runs import assert_same_results, datasets, tiny_job


@dataclass
class Sum(StatePart):
    of_history = True

    total: Field


class Impulse(Integral):
    """The time integral of E, whose square is gauge invariant."""

    kind: Literal["impulse"] = "impulse"
    factor: float = 1.0

    def begin(self, state):
        state.keep(Sum(state.E.blank()), self.entry(""))
        state.memory[self.entry("time")] = np.array(0.0)

    def advance(self, state, dt):
        total = state.held(Sum, self.entry("")).total
        total.set(total.get() + self.factor * dt * state.E.get())
        state.memory[self.entry("time")] += dt

    def measure(self, state):
        squares = np.square(state.held(Sum, self.entry("")).total.get()).sum(axis=(0, -1))
        return {"square": global_sum(state, squares), "elapsed": float(state.memory[self.entry("time")])}


def tracked(*observables):
    simulation = Simulation((4, 3, 5), background="random")
    for observable in observables:
        simulation.track(observable)
    return simulation


def test_each_set_of_options_sees_each_step_once_and_the_run_keeps_its_bits():
    simulation, plain = tracked(Impulse(), Impulse(every=7), Impulse(factor=2.0)), tracked()
    for each in (simulation, plain):
        each.step(0.05, 6)
    np.testing.assert_array_equal(simulation.get("E"), plain.get("E"))
    once, twice = simulation.measure(Impulse()), simulation.measure(Impulse(factor=2.0))
    assert once["elapsed"] == pytest.approx(0.3)
    assert twice["square"] == 4 * once["square"] > 0
    with pytest.raises(InputError, match="has not seen them"):
        plain.measure(Impulse())
    simulation.set("E", simulation.get("E"))
    assert simulation.measure(Impulse())["elapsed"] == 0


@pytest.mark.parametrize("change", ["gauge_transform", "fix_coulomb"])
def test_covariant_entries_follow_a_change_of_gauge(change):
    changed, plain = tracked(Impulse()), tracked(Impulse())
    changed.step(0.05, 3)
    getattr(changed, change)()
    changed.step(0.05, 3)
    plain.step(0.05, 6)
    assert changed.measure(Impulse()) == pytest.approx(plain.measure(Impulse()), rel=1e-12)


def test_a_resumed_integral_goes_on_exactly_and_a_new_one_begins_with_a_warning(tmp_path, capsys):
    def go(name, steps, *observables):
        job = tiny_job(tmp_path / name, {"evolution.steps": steps, "observables": list(observables)})
        run(job, resume=True, quiet=True)

    go("unbroken", 23, Impulse())
    go("resumed", 12, Impulse())
    go("resumed", 23, Impulse())
    assert_same_results(tmp_path / "unbroken", tmp_path / "resumed")
    assert not capsys.readouterr().err
    go("resumed", 25, Impulse(), Impulse(factor=2.0))
    assert "integrates from time 1.15" in capsys.readouterr().err
    rows = datasets(tmp_path / "resumed" / "measurements.h5")
    assert rows["observables/impulse/square"].shape == (6,)
    assert rows["observables/impulse_2/elapsed"][-1] == pytest.approx(0.1)
