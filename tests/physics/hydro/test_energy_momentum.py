"""The energy-momentum tensor: its sum, its symmetries, its conservation, and what is made of it."""

import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.formulas.reductions import on_sites
from hpclat.physics.hydro.landau import COMPONENTS, landau_match
from hpclat.physics.hydro.observable import EnergyMomentum, tensor_field
from hpclat.results.reading import read_run
from tests.support import paper
from tests.support.glasma import glasma, glasma_job
from tests.support.states import state_from

MATRIX = [[COMPONENTS.index("".join(sorted(mu + nu))) for nu in "txyz"] for mu in "txyz"]


def tensor_of(state):
    return on_sites(tensor_field(state))


@pytest.mark.parametrize("a_eta", [None, 0.4])
def test_the_tensor_of_rough_fields_is_invariant_and_causal_and_adds_up_to_the_pressures(a_eta):
    fields = paper.random_fields((4, 3, 5), time=1.5)
    state = state_from(fields, a_eta)
    tensor = tensor_of(state)
    transformed = paper.gauge_transform(fields, paper.random_group((4, 3, 5), seed=4))
    np.testing.assert_allclose(tensor_of(state_from(transformed, a_eta)), tensor, atol=1e-13)
    tt, xx, yy, zz = np.diag(tensor.mean(axis=(0, 1, 2))[MATRIX])
    pressure = hpclat.built_in(hpclat.Observable, "pressure").measure(state)
    expected = [pressure[name] for name in ("energy_density", "transverse_pressure", "longitudinal_pressure")]
    assert [tt, (xx + yy) / 2, zz] == pytest.approx(expected, rel=1e-13)
    assert not landau_match(tensor).unmatched.any()


def test_a_wave_carries_its_energy_the_way_it_travels():
    simulation, k = hpclat.Simulation((4, 64, 1)), 2 * np.pi / 64
    phase = k * np.arange(64)[None, :, None] + np.zeros((4, 1, 1))
    A, E = np.zeros((2, 3, 4, 64, 1, 3))
    A[0, ..., 2], E[0, ..., 2] = 0.1 * np.sin(phase), -0.1 * k * np.cos(phase)
    simulation.set("U", paper.exp_i(A))
    simulation.set("E", E)
    mean = simulation.measure("energy_momentum")["mean"][MATRIX]
    np.testing.assert_allclose(mean / (0.1 * k) ** 2 * 2, np.outer([1, 0, 1, 0], [1, 0, 1, 0]), atol=3e-3)
    # The lattice's dispersion leaves it a little slower than light.
    assert 0.9 < simulation.measure({"kind": "energy_momentum", "cells": 1})["speed"] < 1


def divergence(side, expands):
    """Of a smooth, strong field in a box of length 1: the rms of each component over that of its d/dt."""
    generator, a = np.random.default_rng(5), 1 / side
    A = np.zeros((3, side, side, side, 3))
    for i, wave, colour in np.ndindex(3, 3, 3):
        middle = (np.indices((side,) * 3)[wave] + (wave == i) / 2) * a
        A[i, ..., colour] += generator.normal() * np.cos(2 * np.pi * (middle + generator.random()))
    simulation = hpclat.Simulation(side, a_eta=a, start_time=side) if expands else hpclat.Simulation(side)
    simulation.set("U", paper.exp_i(a * A))
    dt, tensors = 0.25, []
    for steps in (side // 2 - 1, 1, 1):
        simulation.step(dt, steps)
        tensors.append(tensor_of(simulation.state)[..., MATRIX])
    T, tau = tensors[1], simulation.time - dt
    rate = (tensors[2] - tensors[0])[..., 0, :] / (2 * dt)
    lengths = (1, 1, tau * a if expands else 1)
    total = rate + sum(
        (np.roll(T, -1, i) - np.roll(T, 1, i))[..., 1 + i, :] / (2 * lengths[i]) for i in range(3)
    )
    if expands:
        total += T[..., 0, :] / tau
        total[..., 0] += T[..., 3, 3] / tau
        total[..., 3] += T[..., 0, 3] / tau
    return np.sqrt((total**2).sum(axis=(0, 1, 2)) / (rate**2).sum(axis=(0, 1, 2)))


@pytest.mark.parametrize("expands", [False, True])
def test_energy_and_momentum_are_conserved_to_second_order_in_the_spacing(expands):
    coarse, fine = divergence(16, expands), divergence(32, expands)
    assert np.log2(coarse / fine) == pytest.approx([2] * 4, abs=0.15)


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, {"cells": 4}, {"cells": 5, "layer": 3}])
def test_maps_are_means_of_the_sites_with_the_same_bits_on_any_ranks(options):
    fields, observable = paper.random_fields((9, 6, 4)), EnergyMomentum(sites=True, **options)
    whole, shared = state_from(fields, world=alone()), state_from(fields)
    expected, found = observable.measure(whole), observable.measure(shared)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values)
    sites = whole.arrays["energy_momentum"]
    assert np.array_equal(shared.arrays["energy_momentum"], sites[shared.lattice.grid.block])
    plane = sites[:, :, 3] if "layer" in options else sites.mean(axis=2)
    np.testing.assert_allclose(found["mean"], plane.mean(axis=(0, 1)), atol=1e-14)
    if not options:
        np.testing.assert_allclose(found["tensor"], plane, atol=1e-14)


def test_the_glasma_begins_at_rest_and_the_vacuum_is_empty():
    first = glasma().measure("energy_momentum")
    assert not first["velocity"].any()
    assert np.array_equal(first["energy_density"], -first["tensor"][..., -1])
    empty = hpclat.Simulation(4).measure("energy_momentum")
    assert (empty["speed"], empty["unmatched"], empty["energy_density"].max()) == (0, 0, 0)
    with pytest.raises(InputError, match="z sites are 0 to 3"):
        hpclat.Simulation(4).measure({"kind": "energy_momentum", "layer": 4})


def test_runs_are_averaged_summarised_and_exported(tmp_path, capsys):
    tables = [{"kind": "energy_momentum", "cells": 3}, {"kind": "energy_momentum", "maps": False}]
    for seed in (1, 2):
        changes = {"seed": seed, "observables": tables, "fluctuations": None, "evolution.end_time": 0.8}
        hpclat.run(glasma_job(tmp_path / str(seed), changes), quiet=True)
    mean = tmp_path / "mean.h5"
    assert main(["average", str(tmp_path / "1"), str(tmp_path / "2"), "--output", str(mean)]) == 0
    assert main(["info", str(mean)]) == main(["export", str(mean)]) == 0
    printed = capsys.readouterr()
    assert "in 2 of 2 runs the radius and the eccentricities are NaN" in printed.err
    assert "failed" not in printed.out + printed.err
    groups = read_run(mean).observables
    assert groups["energy_momentum"]["tensor"].shape[1:] == (3, 2, 10)
    assert groups["energy_momentum"]["component"].tolist() == list(COMPONENTS)
    assert "tensor" not in groups["energy_momentum_2"].datasets
