"""Features that meet: the declarations and the parts of the state make each case right, or refuse it."""

import os
import signal
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pytest

import hpclat
from hpclat import InputError, Simulation
from hpclat.state.sweeps.stepper import Sweep
from tests.support.runs import datasets, tiny_job

SHAPE = (4, 3, 5)
KICK = {"kind": "kick", "momenta": [1.0], "polarisations": ["transverse"]}
WARM = {"kind": "overoccupied", "scale": 1.0}
WAVES = {"kind": "gaussian", "modes": 2}


class Idle(hpclat.Operation):
    kind: Literal["idle"] = "idle"

    def apply(self, state, seed):
        state.synchronize()
        return {}


class Damp(hpclat.Operation):
    kind: Literal["damp"] = "damp"

    def apply(self, state, seed):
        state.synchronize()
        for field in (state.E, state.e):
            field.set(0.9 * field.get())
        return {}


class Rewrite(hpclat.Operation):
    kind: Literal["rewrite"] = "rewrite"

    def apply(self, state, seed):
        state.U.set(state.U.get())
        return {}


class HarmlessRewrite(Rewrite):
    keeps = ("gauge",)


class Unregistered(hpclat.Fluctuations):
    count: ClassVar[int] = 1

    def apply(self, state, seed):
        state.set_modes(1)


@pytest.mark.mpi
@pytest.mark.parametrize("second_order", [False, True])
def test_modes_that_wait_begin_after_a_load(shared_path, second_order):
    keys = {"background": WARM, "fluctuations": WAVES | {"start_time": 0.5}, "second_order": second_order}
    unbroken = Simulation(SHAPE, **keys)
    unbroken.step(0.1, 2)
    unbroken.save(shared_path / "waiting.h5", exact=True)
    loaded = Simulation.load(shared_path / "waiting.h5")
    for each in (unbroken, loaded):
        each.step(0.1, 6)
    assert (loaded.modes, loaded.state.second_order) == (2, second_order)
    np.testing.assert_array_equal(loaded.get("a"), unbroken.get("a"))
    np.testing.assert_array_equal(loaded.state.a2.get(), unbroken.state.a2.get())


def test_waiting_modes_that_a_file_cannot_name_must_be_given_again(tmp_path):
    Simulation(SHAPE, fluctuations=Unregistered(start_time=0.2)).save(tmp_path / "waiting.h5")
    loaded = Simulation.load(tmp_path / "waiting.h5")
    with pytest.raises(InputError, match=r"(?s)Unregistered.*switch_on"):
        loaded.step(0.1, 3)
    loaded.switch_on(Unregistered(start_time=0.2))
    loaded.step(0.1, 3)
    assert loaded.modes == 1


def test_a_file_remembers_that_a_kick_has_lost_its_gauge(tmp_path):
    simulation = Simulation(SHAPE, fluctuations=KICK)
    simulation.gauge_transform()
    simulation.save(path := tmp_path / "rotated.h5")
    loaded = Simulation.load(path)
    loaded.step(0.1, 10)
    with pytest.raises(InputError, match=r'"response".*a gauge transformation'):
        loaded.measure("response")
    start = {"kind": "file", "path": path}
    with pytest.raises(InputError, match=r'"response".*a gauge transformation'):
        tiny_job(
            tmp_path, {"background": start, "fluctuations": start, "observables": [{"kind": "response"}]}
        )
    loaded.switch_on(KICK)
    assert loaded.measure("response")["rho_dot_transverse"] == pytest.approx(1)


def test_the_inner_product_is_conserved_through_a_rescaling(tmp_path):
    changes = {"lattice.shape": [4, 4, 2], "background": {"kind": "magnetic"}, "fluctuations": WAVES}
    changes |= {"evolution.steps": 200, "observables": [{"kind": "inner_product"}]}
    changes |= {"operations": [{"kind": "rescale", "above": 1, "every": 10}]}
    hpclat.run(tiny_job(tmp_path, changes), quiet=True)
    found = datasets(tmp_path / "measurements.h5")
    assert found["operations/rescale/log_scale"][-1].min() > 3
    products = found["observables/inner_product/inner_product"][:, 0, 1]
    np.testing.assert_allclose(products, products[0], rtol=1e-7)


def test_an_observable_that_does_not_declare_its_powers_is_told_of_a_rescaling(capsys):
    class Size(hpclat.Observable):
        def measure(self, state):
            return {"square": np.square(state.a.get()).sum(axis=(1, 2, 3, 4, 5))}

    class DeclaredSize(Size):
        mode_powers: ClassVar = {"square": (2,)}

    simulation = Simulation(SHAPE, background="random", fluctuations={"kind": "random", "epsilon": 100})
    before = simulation.measure(Size())["square"]
    hpclat.built_in(hpclat.Operation, "rescale", above=1).apply(simulation.state, 1)
    assert simulation.measure(DeclaredSize())["square"] == pytest.approx(before)
    assert not capsys.readouterr().err
    assert simulation.measure(Size())["square"] < before / 100
    assert "mode_powers" in capsys.readouterr().err


@pytest.mark.mpi
def test_an_operation_that_leaves_the_second_order_behind_is_refused(shared_path):
    changes = {"observables": [{"kind": "one_loop"}], "output.measure_every": 100}
    assert hpclat.run(tiny_job(shared_path / "idle", changes | {"operations": [Idle()]}), quiet=True).finished
    with pytest.raises(InputError, match=r'"one_loop".*"damp"'):
        hpclat.run(tiny_job(shared_path / "damped", changes | {"operations": [Damp()]}), quiet=True)
    simulation = Simulation(SHAPE, background="random", fluctuations="random", second_order=True)
    Damp().apply(simulation.state, 1)
    simulation.step(0.1)
    with pytest.raises(InputError, match=r'"one_loop".*"damp"'):
        simulation.measure("one_loop")


@pytest.mark.parametrize(
    "operation", [Idle(), Damp(), HarmlessRewrite(), Rewrite()], ids=lambda o: type(o).__name__
)
def test_only_an_operation_that_may_change_the_gauge_bars_the_response(tmp_path, operation):
    first = {"fluctuations": KICK, "operations": [operation], "evolution.steps": 2}
    hpclat.run(tiny_job(tmp_path / "first", first), quiet=True)
    start = {"kind": "file", "path": tmp_path / "first" / "final.h5"}
    later = {"background": start, "fluctuations": start, "observables": [{"kind": "response"}]}
    if type(operation) is Rewrite:
        with pytest.raises(InputError, match=r'"response".*"rewrite".*keeps = \("gauge",\)'):
            tiny_job(tmp_path / "later", later)
    else:
        hpclat.run(tiny_job(tmp_path / "later", later), quiet=True)
        assert datasets(tmp_path / "later" / "measurements.h5")["observables/response/delay"][0] == 0.1


def test_users_kinds_can_have_facts_of_their_own():
    class Layered(hpclat.Fluctuations):
        count: ClassVar[int] = 1
        needs = ("layers",)

        def apply(self, state, seed):
            state.set_modes(1)

    class Layers(hpclat.Background):
        gives = "layers"

        def apply(self, state, seed):
            pass

    assert Simulation(SHAPE, background=Layers(), fluctuations=Layered()).modes == 1
    with pytest.raises(InputError, match=r'"Layered" needs "layers"'):
        Simulation(SHAPE, background="random", fluctuations=Layered())


@pytest.mark.mpi
def test_a_colour_array_follows_the_gauge_once_it_is_declared(shared_path):
    def correlator(simulation):
        product = simulation.state.arrays["E0"] * np.moveaxis(simulation.get("E"), 0, 3)
        return hpclat.global_sum(simulation.state, product.sum(axis=(3, 4)))

    simulation = Simulation(SHAPE, background=WARM)
    simulation.gauge_transform()
    simulation.state.arrays |= {"E0": np.moveaxis(simulation.get("E"), 0, 3).copy()}
    simulation.state.arrays |= {"density": np.ones(simulation.get("E").shape[1:4])}
    before = correlator(simulation)
    with pytest.raises(InputError, match=r"'E0'.*declare_array"):
        simulation.switch_on(KICK)
    assert correlator(simulation) == before
    simulation.state.declare_array("E0", "adjoint")
    simulation.save(shared_path / "declared.h5")
    loaded = Simulation.load(shared_path / "declared.h5")
    loaded.switch_on(KICK)
    assert not np.allclose(loaded.get("E"), simulation.get("E"), atol=1e-3)
    assert correlator(loaded) == pytest.approx(before, rel=1e-12)


def test_real_modes_refuse_complex_values():
    class Complex(Unregistered):
        def apply(self, state, seed):
            state.set_modes(1)
            state.a.set(np.full(state.a.shape, 1j))

    with pytest.raises(InputError, match="twists"):
        Simulation(SHAPE, fluctuations=Complex())


@pytest.mark.parametrize("integrator", ["leapfrog", "fourth_order"])
def test_ctrl_c_leaves_the_clock_with_the_fields(monkeypatch, integrator):
    keys = {"background": "random", "fluctuations": "random", "integrator": integrator}
    interrupted, unbroken, calls = Simulation(SHAPE, **keys), Simulation(SHAPE, **keys), []

    def sweep_and_interrupt(self, weights, sweep=Sweep.__call__):
        result = sweep(self, weights)
        calls.append(self)
        if len(calls) == 8:
            os.kill(os.getpid(), signal.SIGINT)
        return result

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(Sweep, "__call__", sweep_and_interrupt)
            with pytest.raises(KeyboardInterrupt):
                interrupted.step(0.05, 20)
    finally:
        signal.signal(signal.SIGINT, before)
    assert 0 < interrupted.steps_taken < 20
    interrupted.step(0.05, 20 - interrupted.steps_taken)
    unbroken.step(0.05, 20)
    np.testing.assert_array_equal(interrupted.get("e"), unbroken.get("e"))


def test_a_script_stores_its_warnings_and_new_modes_drop_those_of_the_old(tmp_path, capsys):
    Simulation(SHAPE, background=WARM, fluctuations="random").save(tmp_path / "charged.h5")
    capsys.readouterr()
    loaded = Simulation.load(tmp_path / "charged.h5")
    assert "breaks the Gauss law" in capsys.readouterr().err
    loaded.switch_on(WAVES)
    loaded.save(tmp_path / "lawful.h5")
    Simulation.load(tmp_path / "lawful.h5")
    assert not capsys.readouterr().err


class Damping:
    apply = Damp.apply.__wrapped__


class MixedIn(Damping, hpclat.Operation):
    pass


class Confessing(Damp):
    destroys = ("gauge",)


@pytest.mark.parametrize("damp", [MixedIn().apply, Confessing().apply, partial(Damping.apply, None)])
def test_no_way_of_changing_the_fields_goes_unnoticed(damp):
    simulation = Simulation(SHAPE, background="random", fluctuations="random", second_order=True)
    simulation.step(0.1)
    damp(simulation.state, 1)
    with pytest.raises(InputError, match=r'"one_loop".*(MixedIn|damp|setting E by hand)'):
        simulation.measure("one_loop")


def test_modes_that_are_set_by_hand_before_a_step_begin_their_second_order_afresh():
    keys = {"background": WARM, "fluctuations": WAVES, "second_order": True}
    simulation = Simulation(SHAPE, **keys)
    for field in (simulation.state.a, simulation.state.e):
        field.set(2 * field.get())
    expected = 4 * Simulation(SHAPE, **keys).measure("one_loop")["energy_density"]
    assert simulation.measure("one_loop")["energy_density"] == pytest.approx(expected, rel=1e-9)


def test_links_that_are_set_may_be_in_another_gauge():
    simulation = Simulation(SHAPE, fluctuations=KICK)
    simulation.set("U", simulation.get("U"))
    with pytest.raises(InputError, match=r'"response".*setting U'):
        simulation.measure("response")


def test_squares_by_direction_are_not_taken_for_colours(capsys):
    simulation = Simulation(SHAPE, background=WARM)
    simulation.state.arrays["squares"] = np.moveaxis(np.square(simulation.get("E")).sum(-1), 0, 3)
    assert simulation.fix_coulomb().converged
    assert "'squares'" in capsys.readouterr().err


def test_batches_of_a_class_without_a_kind_resume_and_join_though_only_one_is_charged(tmp_path):
    class Charged(hpclat.Divisible):
        count: ClassVar[int] = 2

        def make(self, state, seed, chosen):
            self.make_room(state, chosen)
            noise = np.moveaxis(hpclat.random_numbers(state, seed, "e", (3, 3)), 3, 0)
            state.e.set(np.array([mode * noise for mode in chosen]))

    for steps in (5, 10):
        job = tiny_job(tmp_path, {"fluctuations": Charged(), "evolution.batch": 1, "evolution.steps": steps})
        assert hpclat.run(job, resume=True, quiet=True).finished
    assert (datasets(tmp_path / "measurements.h5")["gauss/fluctuations"][-1] > 0.1).tolist() == [False, True]


def test_a_force_cannot_read_what_a_measurement_writes(tmp_path):
    @hpclat.density(sites=True)
    def rate(x, U, E):
        return E[0, x].dot(E[0, x])

    @hpclat.force
    def drag(x, U, E, i, rate):
        return -rate[x] * E[i, x]

    with pytest.raises(InputError, match=r'"drag" reads rate, which observables\.0'):
        tiny_job(tmp_path, {"forces": [drag], "observables": [rate]})


def test_an_inner_product_that_is_not_conserved_draws_a_warning(tmp_path):
    changes = {"background": WARM, "fluctuations": WAVES, "observables": [{"kind": "inner_product"}]}
    for name, operations in {"plain": [], "damped": [Damp()]}.items():
        hpclat.run(tiny_job(tmp_path / name, changes | {"operations": operations}), quiet=True)
        run = hpclat.read_run(tmp_path / name)
        warnings = hpclat.report(run, run.observables["inner_product"]).warnings
        assert any("changes by" in each for each in warnings) == bool(operations)
