"""Complex modes with a twist, against real modes on a lattice that holds the whole wave."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat
from tests.support import paper
from tests.support.variations import simulation_of


def _repeated(fields, copies):
    return replace(fields, U=np.tile(fields.U, (1, *copies, 1, 1)), E=np.tile(fields.E, (1, *copies, 1)))


def _unfolded(values, twists, copies):
    """The real and imaginary part of each mode on the repeated lattice."""
    cells = np.meshgrid(
        *(np.arange(n).repeat(side) for n, side in zip(copies, values.shape[2:5], strict=True)), indexing="ij"
    )
    whole = (
        np.tile(values, (1, 1, *copies, 1)) * np.exp(1j * np.tensordot(twists, cells, 1))[:, None, ..., None]
    )
    return np.stack([whole.real, whole.imag], axis=1).reshape(-1, *whole.shape[1:])


@pytest.mark.parametrize(
    ("colours", "shape", "copies", "a_eta"),
    [(2, (4, 3, 1), (1, 1, 5), 0.5), (2, (2, 1, 3), (3, 4, 3), None), (3, (3, 2, 1), (1, 1, 5), None)],
)
def test_a_bloch_mode_is_the_mode_of_the_full_lattice(colours, shape, copies, a_eta):
    fields = paper.random_fields(shape, colours, modes=4, time=2.0)
    fields = replace(fields, a=fields.a[:2] + 1j * fields.a[2:], e=fields.e[:2] + 1j * fields.e[2:])
    twists = 2 * np.pi * np.array([[1], [-1]]) / copies * (np.array(copies) > 1)
    whole = replace(
        _repeated(fields, copies), **{n: _unfolded(getattr(fields, n), twists, copies) for n in "ae"}
    )
    bloch, full = simulation_of(fields, twists, a_eta=a_eta), simulation_of(whole, a_eta=a_eta)
    for simulation in bloch, full:
        for part in "background", "fluctuations":
            hpclat.restore_gauss_law(simulation.state, part)
        simulation.measure("one_loop")
        simulation.step(0.1, 10)
    for name in "ae":
        expected = full.get(name)
        assert_allclose(
            _unfolded(bloch.get(name), twists, copies), expected, atol=1e-12 * abs(expected).max()
        )
    for kind, name in ("modes", "energy"), ("modes", "magnetic"), ("e_mod", "difference"):
        assert_allclose(bloch.measure(kind)[name], full.measure(kind)[name].reshape(2, 2).sum(1), rtol=1e-11)
    assert_allclose(*(each.measure("one_loop")["magnetic"] for each in (bloch, full)), rtol=1e-10)
    assert max(*bloch.measure()["gauss/fluctuations"], *bloch.measure()["gauss/second_order"]) < 1e-24


def _waves(*momenta, **keys):
    return {"kind": "plane_waves", "waves": [{"momentum": each, **keys} for each in momenta]}


@pytest.mark.parametrize("form", ["electric", "travelling"])
def test_a_fractional_plane_wave_is_the_wave_of_a_longer_box(form):
    short, long = (
        hpclat.Simulation(
            (4, 3, side),
            background={"kind": "magnetic"},
            fluctuations=_waves([1, 0, n], [1, 1, 0], form=form, polarisation=2),
        )
        for side, n in ((2, 0.8), (5, 2))
    )
    for simulation in short, long:
        simulation.step(0.1, 10)
    assert_allclose(short.get("a").real, long.get("a")[..., :2, :], atol=1e-12)
    assert not short.get("a")[1].imag.any()


def test_the_inner_product_is_conserved_and_a_positive_frequency_has_a_positive_norm():
    frequency = 2 * math.sin(math.pi * 0.1)
    wave = _waves([0, 0, 0.1], form="travelling", amplitude=(2 * frequency * 12) ** -0.5)
    assert_allclose(
        hpclat.Simulation((4, 3, 1), fluctuations=wave).measure("inner_product")["inner_product"], 1
    )

    waves = _waves([1, 0, 0.1], [0, 1, 0.1], [1, 0, 0.2], form="travelling")
    simulation = hpclat.Simulation((4, 3, 1), background="random", fluctuations=waves)
    before = simulation.measure("inner_product")["inner_product"]
    simulation.step(0.1, 20)
    simulation.gauge_transform()
    simulation.set_e_mod(simulation.get_e_mod(0.1), 0.1)
    assert_allclose(simulation.measure("inner_product")["inner_product"], before, atol=1e-11)
    assert abs(before[0, 1]) > 1e-3
    assert before[0, 2] == 0


def test_nielsen_olesen_rates_on_one_z_site():
    momenta = 0.02, 0.05
    waves = _waves(*([0, 0, n] for n in momenta))
    simulation, norms = hpclat.Simulation((8, 8, 1), background="magnetic", fluctuations=waves), []
    for steps in 3000, 100:
        simulation.step(0.02, steps)
        norms.append(simulation.measure("modes")["electric"])
    expected = [math.sqrt(0.44829430**2 - 4 * math.sin(math.pi * n) ** 2) for n in momenta]
    assert_allclose(np.log(norms[1] / norms[0]) / 4, expected, rtol=2e-5)


def _glasma(sites, nu):
    background = {"kind": "mv", "g2mu": 0.5}
    modes = {"kind": "rapidity", "nu": nu}
    return hpclat.Simulation(
        (4, 3, sites), a_eta=0.1, start_time=1.0, background=background, fluctuations=modes
    )


def test_any_nu_runs_on_one_eta_site():
    one, many = (_glasma(sites, [0, 2 * math.pi / 0.5]) for sites in (1, 5))
    for simulation in one, many:
        simulation.step(0.05, 10)
    assert_allclose(one.get("e").real, many.get("e")[..., :1, :], atol=1e-11)
    with pytest.raises(hpclat.InputError, match="unstable"):
        one.step(0.3)
    with pytest.raises(hpclat.InputError, match="pi / a_eta"):
        _glasma(1, 40)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"operations": [{"kind": "lyapunov"}]}, "lyapunov.*Bloch"),
        ({"operations": [{"kind": "seed", "amplitude": 1}]}, "seed.*Bloch"),
        ({"observables": [{"kind": "kz_spectrum", "fluctuations": True}]}, "kz_spectrum.*Bloch"),
        (
            {"evolution.geometry": "bjorken", "evolution.a_eta": 0.01, "fluctuations.start_time": 1},
            "highest nu",
        ),
    ],
)
def test_what_cannot_take_bloch_modes_is_refused_by_name(changes, words, tmp_path):
    job = {
        "lattice": {"shape": [4, 3, 1]},
        "evolution": {"dt": 0.1, "steps": 20},
        "background": {"kind": "vacuum"},
        "fluctuations": _waves([0, 0, 0.1]),
        "output": {"directory": tmp_path},
    }
    with pytest.raises(hpclat.InputError, match=words):
        hpclat.run(hpclat.load_job(job, changes))
