"""The exported energy density, against the plain NumPy version of the paper."""

import tracemalloc

import h5py
import numpy as np
import pytest

from hpclat.cli.main import main
from hpclat.formats import verification
from hpclat.results.export import density
from hpclat.results.export import density as columns
from hpclat.results.export import density as vtk
from tests.support import paper
from tests.support.results import read_image


def write_state(path, fields, lag=0.0, single=False, **attributes):
    with h5py.File(path, "w") as file:
        file.attrs.update(format="hpclat-state", format_version=1, time=fields.time, electric_lag=lag)
        file.attrs.update(attributes)
        file["U"] = fields.U.astype(np.complex64 if single else complex)
        file["E"] = fields.E.astype(np.float32 if single else float)
    return path


def exported(path):
    assert main(["export", str(path), "--overwrite"]) == 0
    return read_image(path.with_suffix(".vti"))


def plain_densities(fields, a_eta):
    tau = fields.time
    alpha = (1, 1, 1) if a_eta is None else (tau**-2, tau**-2, a_eta**2)
    beta = (1, 1, 1) if a_eta is None else ((tau * a_eta) ** -2, (tau * a_eta) ** -2, 1)
    colours = fields.U.shape[-1]
    traces = [np.trace(paper.plaquette(fields.U, (k + 1) % 3, (k + 2) % 3), 0, -2, -1).real for k in range(3)]
    electric = sum(alpha[i] * (fields.E[i] ** 2).sum(-1) / 2 for i in range(3))
    return electric, sum(2 * beta[k] * (colours - traces[k]) for k in range(3))


def use_small_pieces(monkeypatch, column_bytes, slab_bytes):
    monkeypatch.setattr(columns, "COLUMN_BYTES", column_bytes)
    monkeypatch.setattr(vtk, "SLAB_BYTES", slab_bytes)
    monkeypatch.setattr(verification, "SLAB_BYTES", slab_bytes)


@pytest.mark.parametrize(
    ("shape", "colours", "a_eta", "lag"),
    [
        ((7, 5, 3), 2, None, 0.05),
        ((7, 5, 3), 2, 0.4, -0.05),
        ((2, 9, 1), 2, 0.4, 0.05),
        ((3, 4, 5), 3, None, 0.0),
    ],
)
def test_density_is_right_at_every_site_however_it_is_cut(tmp_path, monkeypatch, shape, colours, a_eta, lag):
    fields = paper.random_fields(shape, colours, modes=1, seed=5, time=1.5)
    geometry = {"geometry": "static"} if a_eta is None else {"geometry": "bjorken", "a_eta": a_eta}
    path = write_state(tmp_path / "state.h5", fields, lag, **geometry)
    whole = exported(path)
    electric, magnetic = plain_densities(paper.kick(fields, lag, a_eta), a_eta)
    np.testing.assert_allclose(whole["electric"], electric, rtol=1e-13)
    np.testing.assert_allclose(whole["magnetic"], magnetic, rtol=1e-13)
    assert np.array_equal(whole["energy_density"], whole["electric"] + whole["magnetic"])
    assert (whole["TimeValue"], whole.get("a_eta")) == (1.5, a_eta)
    for lines in (1, 6):
        use_small_pieces(monkeypatch, lines * 48 * colours**2 * shape[2], 600)
        assert np.array_equal(exported(path)["energy_density"], whole["energy_density"])


def test_single_precision_file_without_a_geometry_is_taken_as_static_with_a_warning(tmp_path, capsys):
    fields = paper.random_fields((3, 4, 5), 2, modes=1, seed=6)
    image = exported(write_state(tmp_path / "state.h5", fields, single=True))
    np.testing.assert_allclose(image["energy_density"], sum(plain_densities(fields, None)), rtol=1e-5)
    assert "taken as a static box" in capsys.readouterr().err


def test_links_outside_the_group_are_refused(tmp_path, capsys):
    fields = paper.random_fields((3, 4, 5), 2, modes=1, seed=6)
    fields.U[1, 2, 3, 4] *= 1.1
    assert main(["export", str(write_state(tmp_path / "state.h5", fields))]) == 2
    assert "outside SU(2)" in capsys.readouterr().err


def test_memory_does_not_grow_with_the_lattice(tmp_path, monkeypatch):
    use_small_pieces(monkeypatch, 64 * 192 * 16, 2**14)
    cell, peaks = paper.random_fields((16, 16, 16), 2, modes=1, seed=7), []
    for copies in (1, 1, 4):  # The first compiles.
        U, E = (np.tile(field, (1, copies, copies) + (1,) * (field.ndim - 3)) for field in (cell.U, cell.E))
        path = write_state(tmp_path / "state.h5", paper.Fields(U, E, None, None, 0.0), geometry="static")
        tracemalloc.start(1) if peaks else None
        density.export_density(path, tmp_path / "state.vti")
        # What is left at the end is in Python's lists of spare tuples, which fill with the number of pieces.
        left, peak = tracemalloc.get_traced_memory()
        peaks.append(peak - left)
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
