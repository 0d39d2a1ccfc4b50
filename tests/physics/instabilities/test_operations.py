import math

import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat.errors import InputError, RunError
from hpclat.physics.basics.pressure import Pressure
from hpclat.physics.basics.random import RandomBackground
from hpclat.physics.instabilities.observables import KzSpectrum, ModeNorms
from hpclat.physics.instabilities.operations import Lyapunov, Rescale, Seed
from hpclat.plan.setting import Setting
from hpclat.results.reading import read_run
from hpclat.state.modes import combine, overlap, scale
from tests.support import paper
from tests.support.states import fields_of, same_bits, state_from

SHAPE = (4, 3, 6)


def lawful(modes=3, **options):
    return state_from(paper.lawful_fields(SHAPE, modes=modes), **options)


def evolved(state, operation=None, rounds=6):
    for _ in range(rounds):
        state.step(0.2, 20)
        if operation:
            operation.apply(state, 1)
    return state


def test_rescaling_changes_nothing_but_the_exponents_of_the_numbers():
    plain, rescaled = evolved(lawful()), evolved(lawful(), Rescale(above=1))
    assert (rescaled.log_scale > 1).all()
    for mode, logarithm in enumerate(rescaled.log_scale):
        assert overlap(rescaled, mode, mode) <= 1
        scale(rescaled, mode, 2.0 ** round(logarithm / math.log(2)))
    assert same_bits(fields_of(plain), fields_of(rescaled))


def test_a_small_mode_is_not_rescaled():
    assert not Rescale().apply(lawful(), 1)["log_scale"].any()


def test_repeated_orthogonalisation_gives_the_qr_decomposition_of_the_unbroken_evolution():
    plain, state = evolved(lawful()), evolved(lawful(), Lyapunov())
    vectors = np.hstack([plain.a.get().reshape(3, -1), plain.e.get().reshape(3, -1)])
    R = np.linalg.qr(vectors.T / math.sqrt(2 * math.prod(SHAPE)), mode="r")
    assert state.log_scale == pytest.approx(np.log(np.abs(np.diag(R))), abs=1e-10)
    gram = [[overlap(state, first, second) for first in range(3)] for second in range(3)]
    assert np.abs(gram - np.eye(3)).max() < 1e-13
    assert paper.fluctuation_gauss(fields_of(state)).max() < 1e-20


def test_dependent_modes_and_overflow_are_reported():
    state = lawful()
    combine(state, 2, 0.0, 0, 3.0)
    with pytest.raises(RunError, match=r"mode 2.*combination"):
        Lyapunov().apply(state, 1)
    scale(state, 1, 1e200)
    with pytest.raises(RunError, match=r"mode 1.*too large"):
        Rescale().apply(state, 1)


def test_lyapunov_exponents_are_refused_in_the_expanding_box():
    with pytest.raises(InputError, match=r"lyapunov.*static box"):
        Lyapunov().require_fit(Setting.of(lawful(a_eta=0.5)))


def test_a_seeded_run_follows_the_linearized_one_to_second_order():
    linear = fields_of(evolved(lawful(), rounds=2))
    misses = []
    for amplitude in (1e-4, 1e-5):
        state = evolved(lawful(), Seed(amplitude=amplitude, modes=(1,)), rounds=2)
        seeded = fields_of(state)
        assert max(paper.background_gauss(seeded), *paper.fluctuation_gauss(seeded)) < 1e-20
        misses.append(np.abs(seeded.E - linear.E - amplitude * linear.e[1]).max())
    assert misses[0] / misses[1] == pytest.approx(100, rel=0.02)


def test_a_seed_of_a_mode_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match="modes are 0 to 2"):
        Seed(amplitude=1, modes=(3,)).check(Setting.of(lawful()))


@pytest.mark.parametrize("a_eta", [None, 0.5])
def test_the_spectrum_along_z_is_that_of_numpy_and_adds_up_to_the_electric_energy(a_eta):
    fields = paper.random_fields(SHAPE, modes=2, time=1.5)
    state = state_from(fields, a_eta)
    found = KzSpectrum(fluctuations=True).measure(state)
    assert found["background"].sum() == pytest.approx(Pressure().measure(state)["electric"].sum())
    assert found["fluctuations"].sum(axis=1) == pytest.approx(ModeNorms().measure(state)["electric"])
    power = np.abs(np.fft.rfft(fields.E, axis=3, norm="forward")) ** 2
    weights = state.geometry.density_weights(1.5)[0]
    assert found["background"] == pytest.approx(
        weights @ power.sum(axis=-1).mean(axis=(1, 2)) * [1, 2, 2, 1] / 2
    )


def job(directory, steps, background):
    waves = [{"momentum": [0, 0, 1]}, {"momentum": [1, 0, 0], "colour": 2}]
    return hpclat.load_job(
        {
            "lattice": {"shape": SHAPE, "group": "SU(2)"},
            "evolution": {"dt": 0.25, "steps": steps},
            "background": background,
            "fluctuations": {"kind": "plane_waves", "waves": waves, "start_time": 1.0},
            "operations": [
                {"kind": "rescale", "every": 3, "above": 1},
                {"kind": "seed", "every": 7, "amplitude": 0.01},
                {"kind": "lyapunov", "every": 10},
            ],
            "observables": [{"kind": "modes"}],
            "output": {"directory": str(directory), "measure_every": 2},
        }
    )


def test_operations_on_a_saved_background_resume_with_the_same_bits(tmp_path):
    hpclat.Simulation(SHAPE, background=RandomBackground()).save(tmp_path / "start.h5")
    background = {"kind": "file", "path": str(tmp_path / "start.h5")}
    whole = hpclat.run(job(tmp_path / "whole", 40, background), quiet=True)
    for steps in (3, 15, 40):  # Before the modes are on, and after they have been seeded.
        pieces = hpclat.run(job(tmp_path / "pieces", steps, background), resume=True, quiet=True)
    assert same_bits(fields_of(whole.simulation.state), fields_of(pieces.simulation.state))
    first, second = (read_run(tmp_path / name).observables for name in ("whole", "pieces"))
    assert first["lyapunov"]["log_scale"].all()
    assert set(first["seed"]["seeded_at"]) == {1.75}
    for name in ("modes", "lyapunov", "rescale"):
        assert np.array_equal(first[name]["log_scale"], second[name]["log_scale"], equal_nan=True)


@pytest.mark.mpi
def test_the_bits_do_not_depend_on_the_ranks():
    states = [evolved(lawful(2, world=world), Lyapunov(), rounds=1) for world in (None, alone())]
    assert same_bits(*map(fields_of, states))
    assert np.array_equal(*(KzSpectrum().measure(state)["background"] for state in states))


def test_the_full_lyapunov_spectrum_conserves_the_volume_of_phase_space(capsys):
    # These modes have e = 0, so they span half of the 36 dimensions.
    simulation = hpclat.Simulation(
        (2, 1, 1), background="random", fluctuations={"kind": "random", "modes": 36}
    )
    first = Lyapunov().apply(simulation.state, 1)["log_scale"]
    assert "has 36 independent modes, and 30 obey" in capsys.readouterr().err
    simulation.step(0.1, 50)
    growths = Lyapunov().apply(simulation.state, 1)["log_scale"] - first
    assert growths.max() > 0.5
    assert abs(growths.sum()) < 1e-10


def test_more_lyapunov_modes_than_the_lattice_has_are_refused_with_their_number():
    with pytest.raises(InputError, match="has only 144"):
        Lyapunov().check(Setting((2, 2, 2), 2, lawful().geometry, 145))
