"""The second-order field against finite differences of full runs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat
from halo.world import alone
from tests.support import paper
from tests.support.states import fields_of
from tests.support.variations import displaced, simulation_of, terms

SHAPE = (4, 3, 3)
NAMES = ("energy_density", "transverse_pressure", "longitudinal_pressure")


@hpclat.density
def loop_and_field(x, U, E):
    return hpclat.plaquette(x, U, 0, 2).ah().dot(E[1, x]) ** 2


def _values(simulation, kind, key):
    result = simulation.measure(kind)
    return np.ravel([*(result[name] for name in NAMES), simulation.measure(loop_and_field)[key]])


def _one_loop(simulation):
    return _values(simulation, "one_loop", "one_loop")


@pytest.mark.parametrize(("colours", "a_eta"), [(2, None), (2, 0.5), (3, 0.5), (4, None)])
def test_one_loop_is_the_term_in_s2_of_full_runs(colours, a_eta):
    fields, expected = paper.lawful_fields(SHAPE, colours, modes=2, time=1.5), 0
    for mode in range(2):
        single = replace(fields, a=fields.a[mode][None], e=fields.e[mode][None])
        start = simulation_of(single, a_eta=a_eta, second_order=True)
        start.measure()
        e2 = start.state.e2.get()[0]
        assert abs(e2).max() > 1e-4

        def full(s, mode=mode, e2=e2):
            simulation = simulation_of(displaced(fields, mode, s, e2), a_eta=a_eta)
            simulation.step(0.2, 10)
            return _values(simulation, "pressure", "mean")

        expected += terms(full)[1]
    simulation = simulation_of(fields, a_eta=a_eta, second_order=True)
    simulation.step(0.2, 10)
    assert_allclose(_one_loop(simulation), expected, rtol=1e-6)
    assert simulation.measure()["gauss/second_order"] < 1e-24


@pytest.mark.parametrize("colours", [2, 3, 4])
def test_the_derived_linear_step_is_the_papers_and_large_angles_keep_gausss_law(colours):
    fields = paper.lawful_fields(SHAPE, colours, modes=2)
    fields = replace(fields, E=30 * fields.E, e=30 * fields.e)
    written, derived = (simulation_of(fields, second_order=each) for each in (False, True))
    for simulation in written, derived:
        simulation.step(0.3, 3)
    assert abs(0.3 * written.get("E")).max() > 2
    assert all(np.array_equal(written.get(name), derived.get(name)) for name in "UE")
    for name in "ae":
        assert_allclose(derived.get(name), written.get(name), atol=1e-13 * abs(written.get(name)).max())
    assert derived.measure()["gauss/second_order"] < 1e-24
    derived.state.e2.set(1.01 * derived.state.e2.get())
    assert derived.measure()["gauss/second_order"] > 1e-9


@pytest.mark.parametrize("a_eta", [None, 0.5])
def test_the_energy_at_second_order_is_conserved_or_follows_bjorkens_law(a_eta):
    def error(steps):
        simulation = simulation_of(paper.lawful_fields(SHAPE, time=1.5), a_eta=a_eta, second_order=True)
        rows = []
        for _ in range(steps + 1):
            result = simulation.measure("one_loop")
            rows.append((simulation.time, result["energy_density"][0], result["longitudinal_pressure"][0]))
            simulation.step(1 / steps)
        time, energy, pressure = np.array(rows).T
        if a_eta is None:
            return energy[-1] / energy[0] - 1
        return (time[-1] * energy[-1] + np.trapezoid(pressure, time)) / (time[0] * energy[0]) - 1

    assert error(20) / error(40) == pytest.approx(4, rel=0.02)


def test_rescaling_and_gauge_transformations_change_nothing():
    fields = paper.lawful_fields(SHAPE, modes=2)
    sizes = np.array([300.0, 7.0]).reshape(2, 1, 1, 1, 1, 1)
    plain, changed = (
        simulation_of(replace(fields, a=sizes * fields.a, e=sizes * fields.e), second_order=True)
        for _ in "12"
    )
    for _ in range(3):
        for simulation in plain, changed:
            simulation.step(0.1, 5)
        logarithms = hpclat.built_in(hpclat.Operation, "rescale", above=1).apply(changed.state, 1)[
            "log_scale"
        ]
        changed.gauge_transform()
    changed.fix_coulomb()
    assert logarithms[0] > logarithms[1] > 0
    assert_allclose(_one_loop(changed), _one_loop(plain), rtol=1e-11)
    assert_allclose(*(each.measure(loop_and_field)["variation"] for each in (changed, plain)), rtol=1e-10)
    assert changed.measure()["gauss/second_order"] < 1e-24


def test_a_net_charge_on_the_vacuum_is_reported_and_leaves_the_energy_right(capsys):
    simulation = hpclat.Simulation(4, fluctuations={"kind": "gaussian", "modes": 2}, second_order=True)
    assert "net colour charge" in capsys.readouterr().err
    simulation.step(0.1, 5)
    assert_allclose(
        simulation.measure("one_loop")["energy_density"], simulation.measure("modes")["energy"].mean()
    )
    assert 1e-8 < simulation.measure()["gauss/second_order"] < 0.1


def _job(directory, **changes):
    tables = {
        "lattice": {"shape": SHAPE},
        "evolution": {"dt": 0.1, "steps": 8},
        "background": {"kind": "random"},
        "fluctuations": {
            "kind": "plane_waves",
            "waves": [{"momentum": [1, 0, 0.3], "form": "travelling", "amplitude": 9}],
            "start_time": 0.2,
        },
        "operations": [{"kind": "rescale", "every": 3, "above": 1}],
        "observables": [{"kind": "one_loop"}],
        "output": {"directory": directory, "measure_every": 2},
    }
    return hpclat.load_job(tables, changes)


def _resumed(directory, first, second):
    hpclat.run(_job(directory, **{"evolution.steps": 5}), quiet=True, comm=first)
    return hpclat.run(_job(directory), resume=True, quiet=True, comm=second).simulation


def test_a_resumed_run_has_the_bits_of_an_unbroken_one(tmp_path):
    whole, broken = (
        hpclat.run(_job(tmp_path / "whole"), quiet=True).simulation,
        _resumed(tmp_path / "broken", None, None),
    )
    assert np.array_equal(_one_loop(whole), _one_loop(broken))
    assert_allclose(
        _one_loop(hpclat.Simulation.load(tmp_path / "whole/final.h5")), _one_loop(whole), rtol=1e-13
    )
    start = {"kind": "file", "path": tmp_path / "whole/checkpoint-000000008.h5"}
    again = hpclat.Simulation(SHAPE, background=start, fluctuations=start)
    assert_allclose(_one_loop(again), _one_loop(whole), rtol=1e-13)


@pytest.mark.mpi
def test_complex_modes_and_their_second_order_have_the_bits_of_one_rank(shared_path, tmp_path):
    split, whole = (
        _resumed(shared_path, None, None),
        hpclat.run(_job(tmp_path), quiet=True, comm=alone()).simulation,
    )
    assert np.array_equal(_one_loop(split), _one_loop(whole))
    assert np.array_equal(fields_of(split.state).a, fields_of(whole.state).a)


def test_what_would_spoil_the_second_order_is_refused(tmp_path):
    real = {"fluctuations": {"kind": "random"}}
    for operation in {"kind": "lyapunov"}, {"kind": "seed", "amplitude": 0.1}:
        with pytest.raises(hpclat.InputError, match=f"one_loop.*{operation['kind']}"):
            hpclat.run(_job(tmp_path, operations=[operation], **real))
    with pytest.raises(hpclat.InputError, match="naive"):
        _job(tmp_path, **{"evolution.scheme": "naive"})
    late = hpclat.run(_job(tmp_path, observables=[], **real), quiet=True).simulation
    with pytest.raises(hpclat.InputError, match="must begin with the modes"):
        late.measure("one_loop")
    with pytest.raises(hpclat.InputError, match="must begin with the modes"):
        hpclat.run(_job(tmp_path, **real, **{"evolution.steps": 9}), resume=True)
