"""The distributed FFT against NumPy's, and against itself on one rank."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from halo import lines
from halo.fft import Fourier
from halo.grid import Grid
from halo.pencils import plan_route
from halo.split import Split, factorisations
from halo.world import alone, world

shapes = st.tuples(*[st.integers(1, 9)] * 3)


def noise(shape, dtype=np.float64):
    return np.random.default_rng(0).normal(size=shape).astype(dtype)


def same_bits(first, second):
    return (first.shape, first.dtype, first.tobytes()) == (second.shape, second.dtype, second.tobytes())


def laplacian(fourier):
    return -sum(4 * np.sin(k / 2) ** 2 for k in fourier.wave_numbers)


def shift(fourier):
    kx, ky, kz = fourier.wave_numbers
    return np.exp(1j * (kx + 2 * ky - kz))


@given(shapes, st.sampled_from([(), (3,), (2, 8)]), st.sampled_from([np.float32, np.float64]))
def test_forward_agrees_with_numpy_and_backward_undoes_it(shape, components, dtype):
    fourier, values = Fourier(Grid(shape, alone())), noise(shape + components, dtype)
    tolerance = 20 * np.finfo(dtype).eps
    spectrum = fourier.forward(values)
    kept = spectrum.copy()
    expected = np.fft.fftn(values.astype(float), axes=(0, 1, 2))[fourier.block]
    assert_allclose(spectrum, expected, rtol=0, atol=tolerance * math.sqrt(math.prod(shape)))
    back = fourier.backward(spectrum)
    assert_allclose(back, values, rtol=0, atol=tolerance)
    assert spectrum.real.dtype == back.dtype == fourier.filter(values, laplacian(fourier)).dtype == dtype
    assert same_bits(spectrum, kept)
    assert same_bits(values, noise(shape + components, dtype))


@given(shapes)
def test_multiplicities_give_parsevals_sum(shape):
    fourier, values = Fourier(Grid(shape, alone())), noise(shape)
    assert fourier.multiplicity.sum() == values.size
    power = np.sum(fourier.multiplicity * np.abs(fourier.forward(values)) ** 2)
    assert power == pytest.approx(values.size * np.sum(values**2), rel=1e-13)
    assert all(np.all((-np.pi < k) & (k <= np.pi)) for k in fourier.wave_numbers)


@given(shapes)
def test_filters_act_as_their_stencils(shape):
    fourier, values = Fourier(Grid(shape, alone())), noise((*shape, 3))
    stencil = sum(np.roll(values, step, axis) - values for axis in range(3) for step in (-1, 1))
    assert_allclose(fourier.filter(values, laplacian(fourier)), stencil, atol=1e-13)
    assert_allclose(
        fourier.filter(values, shift(fourier)), np.roll(values, (-1, -2, 1), (0, 1, 2)), atol=1e-13
    )
    assert_allclose(fourier.filter(values, np.arange(3).reshape(1, 1, 1, 3)), values * [0, 1, 2], atol=1e-13)


def test_arrays_of_the_wrong_shape_or_kind_are_refused():
    fourier = Fourier(Grid((4, 4, 4), alone()))
    for values in (np.zeros((4, 4, 3)), np.zeros((4, 4, 4), complex)):
        with pytest.raises(ValueError, match="need real values"):
            fourier.forward(values)
    with pytest.raises(ValueError, match="need a spectrum"):
        fourier.backward(np.zeros((4, 4, 4), complex))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("length", [2, 12, 70, 64, 211])
def test_a_line_is_numpys_and_has_the_same_bits_wherever_it_stands(dtype, length):
    real = noise((37, length), dtype)
    mixed = real + 1j * real[::-1]
    for kind, line in {
        "rfft": real,
        "fft": mixed,
        "ifft": mixed,
        "irfft": mixed[:, : length // 2 + 1],
    }.items():
        together, expected = lines.along(kind, line, 1, length), getattr(np.fft, kind)(line, length)
        assert_allclose(together, expected, rtol=0, atol=8 * np.finfo(dtype).eps * abs(expected).max())
        assert same_bits(lines.along(kind, line[5:].T, 0, length).T, together[5:])
        assert same_bits(lines.along(kind, line[36:], 1, length), together[36:])


def test_no_line_is_left_to_scalar_code_that_may_round_differently():
    def marks_leftovers(values, axis, **options):
        count = values.size // values.shape[axis]
        return values + (count % lines.BATCH != 0)

    for shape in ((5, 3, 7), (4, 3, 4), (1, 3, 1)):
        assert same_bits(lines.in_batches(marks_leftovers, noise(shape), 1), noise(shape))


@pytest.mark.parametrize(
    "shape", [(128, 128, 128), (256, 256, 1), (128, 128, 2), (63, 63, 63), (32, 32, 512)]
)
@pytest.mark.parametrize("count", [2, 8, 24, 128])
def test_no_rank_holds_much_more_than_its_share(shape, count):
    stops = [(axis, shape) for axis in (2, 1, 0) if shape[axis] > 1]
    for grid in plan_route(Split.choose(shape, count).ranks, stops)[1]:
        assert math.prod(Split(shape, grid).largest_block) < 1.5 * math.prod(shape) / count


@pytest.mark.parametrize(
    ("ranks", "exchanges"), [((1, 1, 1), 0), ((8, 1, 1), 1), ((1, 8, 1), 1), ((4, 2, 1), 2)]
)
def test_only_divided_axes_cost_an_exchange(ranks, exchanges):
    grids = plan_route(ranks, [(2, (64, 64, 64)), (1, (64, 64, 33)), (0, (64, 64, 33))])[1]
    assert len({ranks, *grids}) - 1 == exchanges


@pytest.mark.mpi
@pytest.mark.parametrize(
    "shape", [(8, 9, 10), (5, 3, 7), (2, 2, 2), (9, 4, 1), (3, 8, 2), (1, 1, 11), (8, 1, 2)]
)
def test_every_split_gives_the_bits_of_one_rank(shape):
    whole, failures = Fourier(Grid(shape, alone())), []
    for ranks in factorisations(world().size):
        if any(np.greater(ranks, shape)):
            continue
        grid = Grid(shape, world(), ranks)
        fourier = Fourier(grid)
        for values in (noise(shape), noise((*shape, 3), np.float32)):
            spectrum = whole.forward(values)
            pairs = [
                (fourier.forward(values[grid.block]), spectrum[fourier.block]),
                (fourier.backward(spectrum[fourier.block]), whole.backward(spectrum)[grid.block]),
                (
                    fourier.filter(values[grid.block], shift(fourier)),
                    whole.filter(values, shift(whole))[grid.block],
                ),
            ]
            failures += [ranks for pair in pairs if not same_bits(*pair)]
        assert world().sum(fourier.multiplicity.sum()) == grid.volume
    # Judged together, so that no rank leaves the others waiting.
    assert world().sum(len(failures)) == 0, failures


@pytest.mark.mpi
def test_making_many_transforms_uses_up_no_communicators():
    grid = Grid((8, 4, 4), world())
    first = Fourier(grid)
    assert Fourier(Grid((8, 4, 4), world()))._stages is first._stages
