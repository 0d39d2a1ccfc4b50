"""The charge density and the Chern-Simons number against exact cases."""

import numpy as np
import pytest

from halo.world import alone
from hpclat import InputError, Observable, Simulation, built_in, run
from hpclat.physics.topology import flowed_path as chern_simons
from hpclat.physics.topology.observable import MAP, Topology
from hpclat.plan.observable import Tracker
from tests.support import paper
from tests.support.links import SHAPE, helix, wound_potential
from tests.support.runs import assert_same_results, datasets, tiny_job
from tests.support.states import state_from

FLOWED = Topology(flow_time=0.5, flow_every=4)
CALIBRATED = Topology(flow_time=0.5, flow_every=4, calibrate_every=8)


def plain_density(U, E):
    """From the four loops that begin at each site."""

    def link(i, sign, *moves):
        found = U[i] if sign > 0 else paper.dagger(paper.behind(U[i], i))
        for axis, step in moves:
            found = np.roll(found, -step, axis)
        return found

    q = 0
    for k, i, j in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        leaves = 0
        for (m, s), (n, t) in ((i, 1), (j, 1)), ((j, 1), (i, -1)), ((i, -1), (j, -1)), ((j, -1), (i, 1)):
            leaves += link(m, s) @ link(n, t, (m, s)) @ link(m, -s, (m, s), (n, t)) @ link(n, -t, (n, t))
        electric = paper.matrices(E[k])
        electric = electric + paper.behind(paper.dagger(U[k]) @ electric @ U[k], k)
        q += 2 * paper.trace(electric / 2 @ (leaves - paper.dagger(leaves)) / 8j).real
    return q / (8 * np.pi**2)


@pytest.mark.parametrize("colours", [2, 3])
def test_the_map_is_that_of_the_definition(colours):
    fields = paper.random_fields(SHAPE, colours, modes=0)
    state, expected = state_from(fields), plain_density(fields.U, fields.E)
    found = Topology(sites=True).measure(state)
    assert state.arrays[MAP] == pytest.approx(expected, abs=1e-15)
    assert found == pytest.approx({"density": expected.mean(), "density_square": np.mean(expected**2)})


def test_the_recorded_map_is_a_layer_or_the_mean_along_z():
    fields = paper.random_fields(SHAPE, 2, modes=0)
    state, expected = state_from(fields), plain_density(fields.U, fields.E)
    assert Topology(maps=True).measure(state)["map"] == pytest.approx(expected.mean(axis=2), abs=1e-15)
    assert Topology(maps=True, layer=1).measure(state)["map"] == pytest.approx(expected[..., 1], abs=1e-15)
    assert Topology(maps=True, cells=1).measure(state)["map"].item() == pytest.approx(expected.mean())
    with pytest.raises(InputError, match="maps = true"):
        built_in(Observable, "topology", layer=1)


@pytest.mark.parametrize("a_eta", [None, 0.25])
def test_parallel_constant_fields_have_their_product(a_eta):
    simulation = Simulation(SHAPE, background="magnetic", a_eta=a_eta, start_time=3.0)
    E = simulation.get("E")
    E[2, ..., 2] = 0.3
    simulation.set("E", E)
    expected = 0.3 * (a_eta or 1) * 2 * np.sin(2 * np.pi / 12) / (8 * np.pi**2)
    assert simulation.measure("topology")["density"] == pytest.approx(expected, rel=1e-13)


def test_the_number_per_rapidity_does_not_depend_on_a_eta():
    found = []
    for a_eta in 1e-3, 2e-3:
        simulation = Simulation((6, 6, 1), background={"kind": "mv", "g2mu": 1}, a_eta=a_eta, start_time=0.1)
        simulation.track("topology")
        simulation.step(0.05, 10)
        found.append(simulation.measure("topology"))
    assert found[1]["chern_simons"] == pytest.approx(2 * found[0]["chern_simons"], rel=1e-5)
    assert found[1]["per_rapidity"] == pytest.approx(found[0]["per_rapidity"], rel=1e-5)


@pytest.mark.parametrize("a_eta", [None, 0.5])
def test_the_number_is_the_integral_of_the_density_to_second_order(a_eta):
    def error(steps):
        simulation = Simulation(SHAPE, background="random", a_eta=a_eta, start_time=2.0)
        simulation.track("topology")
        rates = []
        for step in range(steps + 1):
            simulation.step(1 / steps, min(step, 1))
            found = simulation.measure("topology")
            rates.append(found["density"] * 60 * (a_eta * simulation.time if a_eta else 1))
        return found["chern_simons"] / (sum(rates[1:] + rates[:-1]) / (2 * steps)) - 1

    coarse, fine = error(20), error(40)
    assert abs(fine) < 0.01
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_a_weak_helix_has_the_number_of_the_abelian_theory():
    simulation, k, time = helix(1e-4), 2 * np.pi / 8, 1.02
    simulation.track(FLOWED)
    simulation.step(0.01, 102)
    p = 2 * np.sin(k / 2)
    expected = 288 * np.sin(k) * 1e-8 * np.sin(p * time) ** 2 / (16 * np.pi**2)
    found = simulation.measure(FLOWED)
    assert found["chern_simons"] / expected == pytest.approx(1, rel=1e-4)
    assert found["flowed"] / expected == pytest.approx((1 + p**2 / 6) * np.exp(-(p**2)), rel=5e-4)


def between_vacua(side, observable, mirrored=False):
    """Lead the links along exp(i t A), from one vacuum to the next."""
    A, state = wound_potential(side, mirrored), Simulation(side).state
    tracker, steps = Tracker(state), 32
    tracker.add(observable)
    state.E.set(A)
    turn, U = paper.exp_i(A / steps), state.U.get()
    for state.steps_taken in range(1, steps + 1):
        state.U.set(U := turn @ U)
        tracker.advance(1 / steps)
    return observable.measure(state)


def test_two_vacua_differ_by_a_whole_number():
    found = between_vacua(16, Topology(flow_time=0.5, flow_every=4, calibrate_every=32))
    mirror = between_vacua(12, CALIBRATED, mirrored=True)
    assert abs(found["winding"]) == 1
    assert mirror["winding"] == -found["winding"]
    for each in found, mirror:
        assert each["calibrated"] == pytest.approx(each["winding"], abs=1e-12)
    errors = {name: (abs(found[name]) - 1, abs(mirror[name]) - 1) for name in ("chern_simons", "flowed")}
    for name, power in ("chern_simons", 2), ("flowed", 4):
        assert np.log(errors[name][1] / errors[name][0]) / np.log(16 / 12) == pytest.approx(power, rel=0.2)


def hot(**options):
    return Simulation(6, background="random", **options)


def test_neither_a_change_of_gauge_nor_measuring_has_an_effect():
    plain, changed = hot(), hot()
    for simulation in plain, changed:
        simulation.track(CALIBRATED)
    plain.step(0.1, 18)
    for steps in 5, 6, 7:
        changed.gauge_transform()
        changed.step(0.1, steps)
        changed.measure(CALIBRATED)
    assert changed.measure(CALIBRATED) == pytest.approx(plain.measure(CALIBRATED), abs=1e-12)
    untracked = hot()
    untracked.step(0.1, 18)
    np.testing.assert_array_equal(untracked.get("U"), plain.get("U"))
    assert untracked.measure(CALIBRATED).keys() == {"density", "density_square"}


def test_a_resumed_run_has_the_bits_of_an_unbroken_one(tmp_path):
    changes = {
        "lattice.shape": 6,
        "observables": [CALIBRATED.model_copy(update={"sites": True, "maps": True})],
    }
    for name, steps in ("unbroken", 20), ("resumed", 11), ("resumed", 20):
        run(tiny_job(tmp_path / name, changes | {"evolution.steps": steps}), resume=True, quiet=True)
    assert_same_results(tmp_path / "unbroken", tmp_path / "resumed")
    assert datasets(tmp_path / "resumed" / "final.h5")[f"arrays/{MAP}"].shape == (6, 6, 6)


def test_setting_a_field_voids_what_a_loaded_state_holds_of_its_past(tmp_path):
    simulation, statistical = hot(), {"kind": "statistical", "momenta": [1.0]}
    simulation.track("topology")
    simulation.measure(statistical)
    simulation.step(0.1, 5)
    simulation.save(tmp_path / "state.h5")
    for replaced in False, True:
        loaded = Simulation.load(tmp_path / "state.h5")
        if replaced:
            loaded.set("E", loaded.get("E"))
        loaded.track("topology")
        assert loaded.measure("topology")["integrated_steps"] == (0 if replaced else 5)
        assert loaded.measure(statistical)["delay"] == pytest.approx(0.0 if replaced else 0.5)


@pytest.mark.parametrize(
    "table",
    [
        {"kind": "topology", "sites": True},
        {"kind": "energy_momentum", "sites": True},
        {"kind": "statistical", "momenta": [1.0]},
    ],
)
def test_two_tables_that_would_share_an_entry_of_the_state_are_refused(tmp_path, table):
    with pytest.raises(InputError, match=r"observables\.0 and observables\.1.*overwrite"):
        tiny_job(tmp_path, {"observables": [table, table | {"every": 3}]})


def test_doubtful_paths_are_reported(capsys, monkeypatch):
    simulation = hot()
    simulation.track(Topology(flow_time=0.5, flow_every=60))
    simulation.step(0.1, 60)
    assert "6 apart in time miss charge" in capsys.readouterr().err
    monkeypatch.setattr(chern_simons, "LONGEST_COOLING", 0.0)
    simulation.track(CALIBRATED)
    assert "reached no vacuum" in capsys.readouterr().err
    assert np.isnan(simulation.measure(CALIBRATED)["residual"])


@pytest.mark.parametrize(
    ("keys", "a_eta", "cause"),
    [
        ({"calibrate_every": 20}, None, "needs flowed copies"),
        ({"flow_time": 1, "calibrate_every": 30}, None, "multiple of flow_every"),
        ({"flow_time": 1, "calibrate_every": 20}, None, "6 sites or more"),
        ({"flow_time": 1}, 0.5, "flow_time .* assumes a static box"),
    ],
)
def test_what_cannot_work_is_refused(keys, a_eta, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(SHAPE, a_eta=a_eta, start_time=1.0).track(built_in(Observable, "topology", **keys))


@pytest.mark.mpi
def test_the_bits_do_not_depend_on_the_ranks():
    def measured(comm):
        simulation, path = hot(comm=comm), Topology(flow_time=0.3, flow_every=2, maps=True, cells=4)
        simulation.track(path)
        simulation.step(0.1, 3)
        loops = simulation.measure({"kind": "wilson_loops", "sides": [1, 5]})["rectangles"]
        return {
            name: np.asarray(each).tolist() for name, each in simulation.measure(path).items()
        }, loops.tolist()

    assert measured(None) == measured(alone())
