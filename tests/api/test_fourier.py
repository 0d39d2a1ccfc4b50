"""The public Fourier transform."""

import numpy as np
import pytest

import hpclat
from halo.split import factorisations
from halo.world import alone, world
from hpclat.state.fields.lattice import Lattice


def noise(state, dtype):
    real, imaginary = (hpclat.random_numbers(state, 1, name, (2, 3)) for name in "ri")
    return (10 * (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real)).astype(dtype)


@pytest.mark.parametrize("shape", [(4, 3, 5), (6, 4, 1)])
@pytest.mark.parametrize(
    ("dtype", "rounding"), [(float, 1e-12), (complex, 1e-12), (int, 1e-12), ("f4", 1e-4)]
)
def test_the_transform_is_numpys_and_leaves_its_input(shape, dtype, rounding):
    state = hpclat.State(Lattice(shape, world=alone()))
    values = noise(state, dtype)
    spectrum = hpclat.fft(state, values)
    assert spectrum.dtype == (np.complex64 if dtype == "f4" else complex)
    np.testing.assert_allclose(hpclat.inverse_fft(state, spectrum), values, rtol=0, atol=rounding)
    np.testing.assert_allclose(
        spectrum, np.fft.fftn(noise(state, dtype), axes=(0, 1, 2)), rtol=0, atol=rounding
    )


@pytest.mark.mpi
def test_a_plane_wave_lies_at_its_wave_numbers():
    state = hpclat.State(Lattice((4, 6, 5)))
    k = np.array([np.pi, -2 * np.pi / 6, 4 * np.pi / 5])
    wave = np.exp(1j * np.tensordot(k, hpclat.coordinates(state), 1))
    weight = hpclat.fft(state, wave) / 120
    found = [hpclat.global_sum(state, weight * along) for along in hpclat.wave_numbers(state)]
    np.testing.assert_allclose(found, k, rtol=0, atol=1e-13)


@pytest.mark.mpi
@pytest.mark.parametrize("shape", [(8, 3, 9), (9, 8, 1), (1, 1, 8)])
@pytest.mark.parametrize("transform", ["fft", "inverse_fft"])
def test_the_bits_are_the_same_on_every_split(shape, transform):
    serial = hpclat.State(Lattice(shape, world=alone()))
    expected = getattr(hpclat, transform)(serial, noise(serial, complex))
    for split in (split for split in factorisations(world().size) if all(np.less_equal(split, shape))):
        state = hpclat.State(Lattice(shape, ranks=split))
        found = getattr(hpclat, transform)(state, noise(state, complex))
        assert np.array_equal(found, expected[state.lattice.grid.block])


@pytest.mark.mpi(min_size=2)
def test_ranks_with_different_arrays_are_refused():
    state = hpclat.State(Lattice((4, 6, 5)))
    with pytest.raises(hpclat.InputError, match="fft"):
        hpclat.fft(state, noise(state, "f4" if world().rank else "f8"))


def test_an_array_that_is_not_on_the_sites_is_refused():
    state = hpclat.State(Lattice((4, 3, 5), world=alone()))
    with pytest.raises(hpclat.InputError, match="first axes must be"):
        hpclat.fft(state, state.E.get())
