"""Complex modes of a user's own, with twists, weights and sets, in a script, a job and batches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat

SHAPE = (4, 3, 2)
TURNS, WEIGHTS, SETS = (0.25, -0.25, 1.0, 0.4, -0.4), (0.5, 0.5, 2.0, 0.25, 0.25), (0, 0, 0, 1, 1)


class Waves(hpclat.Modes):
    """Travelling along x, and polarised along y."""

    @property
    def count(self):
        return len(TURNS)

    def twist(self, setting, k):
        return 2 * np.pi * (TURNS[k] % 1), 0, 0

    def weight(self, k):
        return WEIGHTS[k]

    def set_of(self, k):
        return SETS[k]

    def mode(self, state, seed, k):
        x, _, _ = hpclat.coordinates(state)
        a = np.zeros((3, *x.shape, 3), complex)
        a[1, ..., 2] = np.exp(2j * np.pi * TURNS[k] * x / SHAPE[0])
        return a, -1j * a


def test_weights_and_sets_give_the_exact_energy_of_free_waves():
    simulation = hpclat.Simulation(SHAPE, fluctuations=Waves(), second_order=True)
    assert_allclose(
        simulation.get("e")[0, 1, :, 0, 0, 2], -1j * np.exp(0.5j * np.pi * np.arange(4) / 4), atol=1e-15
    )
    energies = (1 + (2 * np.sin(np.pi * np.array(TURNS) / 4)) ** 2) / 2
    assert_allclose(simulation.measure("one_loop")["energy_density"], np.bincount(SETS, energies * WEIGHTS))


@pytest.mark.mpi
def test_they_do_not_depend_on_the_ranks():
    from halo.world import alone

    split, whole = (
        hpclat.Simulation(SHAPE, background="random", fluctuations=Waves(), comm=comm)
        for comm in (None, alone())
    )
    assert np.array_equal(split.get("e"), whole.get("e")[..., *split.block, :])


def test_a_job_in_batches_gives_what_a_script_gives(tmp_path):
    script = hpclat.Simulation(SHAPE, background="random", fluctuations=Waves(), second_order=True)
    script.step(0.1, 4)
    job = {
        "lattice": {"shape": SHAPE},
        "evolution": {"dt": 0.1, "steps": 4, "batch": 2},
        "background": {"kind": "random"},
        "fluctuations": Waves(),
        "observables": [{"kind": "one_loop"}],
        "output": {"directory": tmp_path},
    }
    hpclat.run(job, quiet=True)
    found = hpclat.load_results(tmp_path)["one_loop"]["energy_density"][-1]
    assert_allclose(found, script.measure("one_loop")["energy_density"], rtol=1e-10)


@pytest.mark.parametrize(
    ("method", "result", "words"),
    [
        ("twist", None, "complex a. Define twist"),
        ("twist", 0.3, "three real phases"),
        ("weight", float("nan"), "finite real"),
        ("set_of", -1, "whole number"),
        ("mode", np.zeros(3), "pair"),
        ("mode", (np.zeros((*SHAPE, 3)), 0), "does not fit"),
        ("mode", (0, np.inf), "not finite"),
    ],
)
def test_a_fault_names_the_mode(method, result, words):
    faulty = type("Faulty", (Waves,), {method: lambda *_: result, "__module__": __name__})
    with pytest.raises(hpclat.InputError, match=f'mode 0 of the fluctuation "Faulty" .*{words}'):
        hpclat.Simulation(SHAPE, fluctuations=faulty())
