"""Finite nuclei: where their nucleons are, what charge they carry, and the edge of the box."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import pdist

import hpclat
from halo.world import alone, world
from hpclat import InputError, Simulation
from hpclat.options.dimension import HBAR_C
from hpclat.physics.nuclei.background import FiniteNuclei
from hpclat.physics.nuclei.nucleons import sample_nucleons
from hpclat.physics.wilson_lines.export import write_wilson_lines
from hpclat.plan.job import load_job
from hpclat.results.scan import read_scan
from hpclat.state.fields.lattice import Lattice

SHAPE = (32, 32, 1)
PROTONS = {"kind": "nuclei", "nucleus_a": "p", "nucleus_b": "p", "sheets": 2, "mass_gev": 0.5}
EDGE = "reached the edge of the box"


def protons(**keys):
    return FiniteNuclei(**(PROTONS | {"spacing_fm": 0.2} | keys))


def job(directory, steps=2, **keys):
    return {
        "lattice": {"shape": SHAPE},
        "evolution": {"geometry": "bjorken", "dt": 0.25, "steps": steps},
        "background": PROTONS | keys,
        "units": {"g": 2, "box_fm": 6.4},
        "output": {"directory": directory},
    }


@pytest.mark.parametrize(
    ("species", "count", "radius", "skin", "bulge"),
    [("Pb", 208, 6.62, 0.546, 0), ("Au", 197, 6.37, 0.535, 0), ("O", 16, 2.608, 0.513, -0.051)],
)
def test_nucleons_follow_the_woods_saxon_density_and_keep_apart(species, count, radius, skin, bulge):
    generator = np.random.default_rng(1)
    nuclei = np.array([sample_nucleons(species, 0.9, generator) for _ in range(1700 // count)])
    assert nuclei.shape[1:] == (count, 3)

    def moment(power):
        return quad(
            lambda r: r**power * (1 + bulge * (r / radius) ** 2) / (1 + np.exp((r - radius) / skin)), 0, 20
        )[0]

    squares = (nuclei**2).reshape(-1, 3)
    # Centring takes away one nucleon's share.
    expected = moment(4) / moment(2) / 3 * (1 - 1 / count)
    assert np.all(abs(squares.mean(axis=0) - expected) < 3 * squares.std(axis=0) / len(squares) ** 0.5)
    assert abs(nuclei.mean(axis=1)).max() < 1e-13
    assert np.mean([(pdist(each) < 0.9).sum() for each in nuclei]) < 0.002 * count


def test_the_two_nuclei_differ_and_follow_the_seed():
    oxygen = protons(nucleus_a="O", nucleus_b="O")
    (first, other), (again, _), (later, _) = (oxygen.event(seed, 32).nucleons for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert not np.allclose(first, later)


def test_nucleons_are_gaussians_that_the_impact_parameter_moves_apart(tmp_path):
    (tmp_path / "two.txt").write_text("# x y z\n0.3 -0.5 7\n-1 0.25 0\n")
    nuclei = protons(nucleus_a=None, nucleons_a=tmp_path / "two.txt", impact_parameter_fm=1.0)
    x, y = np.ix_(*[(np.arange(32) - 16) * 0.2] * 2)
    for nucleus, centres in (("a", [(0.8, -0.5), (-0.5, 0.25)]), ("b", [(-0.5, 0)])):
        squared = 1.5**2 * sum(np.exp(-((x - at) ** 2 + (y - on) ** 2) / 0.32) for at, on in centres)
        np.testing.assert_allclose(nuclei.charge_density(Lattice(SHAPE, 2), 1, nucleus) ** 2, squared, 1e-12)


def test_a_map_gives_the_fields_of_the_nucleons_that_it_shows(tmp_path):
    np.save(tmp_path / "p.npy", protons().charge_density(Lattice(SHAPE, 2), 1, "a"))
    maps = {"nucleus_a": None, "nucleus_b": None, "map_a": tmp_path / "p.npy", "map_b": tmp_path / "p.npy"}
    named, mapped = (
        Simulation(SHAPE, background=protons(impact_parameter_fm=0.8, **keys)).get("U") for keys in ({}, maps)
    )
    np.testing.assert_allclose(mapped, named, atol=1e-5)


@pytest.mark.parametrize("sheets", [1, 3])
def test_the_charge_has_the_local_variance_of_the_map(tmp_path, sheets):
    g2mu = np.where(np.arange(32) < 16, 1e-4, 3e-4)[:, None] * np.ones(32)
    np.save(tmp_path / "steps.npy", g2mu)
    V = protons(nucleus_a=None, map_a=tmp_path / "steps.npy", sheets=sheets).wilson_lines(
        Lattice(SHAPE, 2), 1
    )[0]
    V = V.get().reshape(32, 32, 2, 2)
    phi = 2 * np.stack([V[..., 0, 1].imag, V[..., 0, 1].real, V[..., 0, 0].imag])
    around = sum(np.roll(phi, step, axis) for step in (1, -1) for axis in (1, 2))
    noise = ((4 + (0.5 * 0.2 / HBAR_C) ** 2) * phi - around) / (g2mu * 0.2 / HBAR_C)
    for half in np.split(noise, 2, axis=1):
        assert half.var() == pytest.approx(1, abs=3 * (2 / half.size) ** 0.5)
    assert abs(phi.mean(axis=(1, 2))).max() > 1e-6, "the zero mode is kept"


def test_a_job_takes_the_spacing_from_its_units(tmp_path):
    hpclat.run(job(tmp_path))
    direct = Simulation(SHAPE, background=protons())
    direct.step(0.25, 2)
    assert np.array_equal(Simulation.load(tmp_path / "final.h5").get("U"), direct.get("U"))


def test_the_edge_draws_one_warning_when_light_gets_there_also_after_loading(tmp_path, capsys):
    simulation = Simulation(SHAPE, background=protons())
    simulation.step(0.25, 32)
    assert EDGE not in capsys.readouterr().err
    simulation.save(tmp_path / "early.h5")
    for each in (simulation, Simulation.load(tmp_path / "early.h5")):
        each.step(0.25, 64)
        assert capsys.readouterr().err.count(EDGE) == 1


def test_wilson_lines_are_watched_only_if_their_glasma_begins_clear_of_the_edge(tmp_path, capsys):
    uniform = job(tmp_path) | {"background": {"kind": "mv", "g2mu": 0.5}}
    for tables, warnings in ((job(tmp_path), 1), (uniform, 0)):
        paths = {"path_a": tmp_path / "a", "path_b": tmp_path / "b", "format": "ip-glasma-1"}
        write_wilson_lines(tables, **paths, overwrite=True)
        Simulation(SHAPE, background={"kind": "wilson_lines", **paths}).step(0.25, 96)
        assert capsys.readouterr().err.count(EDGE) == warnings


def test_nuclei_that_are_larger_than_the_box_draw_the_warning_at_once(capsys):
    Simulation(SHAPE, background=protons(nucleus_a="Pb", nucleus_b="Au"))
    assert "at tau = 0 the fields have " + EDGE in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"nucleus_a": "Sn"}, "Pb"),
        ({"map_a": "any.npy"}, "exactly one of nucleus_a"),
        ({"nucleus_b": None}, "exactly one of nucleus_b"),
        ({"nucleon_width_fm": 0.1}, "does not resolve"),
        ({"impact_parameter_fm": 7}, "does not fit"),
        ({"cutoff_gev": 0.01}, "leaves no wave"),
        ({"hot_spots": 3}, "does not resolve hot spots"),
        ({"sheets": 10**18}, "sheets"),
        ({"nucleus_a": {"mass_number": 9, "radius_fm": 2}}, "skin_fm is missing"),
        ({"impact_parameter_fm": [5, 1]}, "lower end first"),
        ({"impact_parameter_fm": [1, 2, 3]}, "a range such as"),
        ({"impact_parameter_fm": [2, 3]}, "never or hardly ever collide"),
        ({"centrality": [0, 10]}, "needs a range"),
        ({"centrality": [0, 0.1], "impact_parameter_fm": [0, 2]}, "at least 1 wide"),
        ({"centrality": [0, 50], "impact_parameter_fm": [0, 1]}, "would cut into it"),
        ({"saturation": "ip-sat"}, "needs energy_gev"),
        ({"saturation": "ip-sat", "energy_gev": 5.02}, "energy_gev = 5.02 .* beyond the model"),
        ({"saturation": "ip-sat", "energy_gev": 200, "rapidity": 4}, "rapidity 4 is beyond"),
        ({"saturation": "ip-sat", "energy_gev": 200, "nucleon_g2mu_gev": 2}, "does not act"),
        ({"rapidity": 1}, "needs saturation"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        hpclat.run(load_job(job(tmp_path, **keys)))


def test_a_nucleon_outside_the_box_draws_a_warning_and_a_nucleus_a_refusal(tmp_path, capsys):
    (path := tmp_path / "far.txt").write_text("0 0\n50 50\n")
    Simulation(SHAPE, background=protons(nucleus_a=None, nucleons_a=path))
    assert "1 of the 2 nucleons of A lie outside the box" in capsys.readouterr().err
    path.write_text("50 50\n")
    with pytest.raises(InputError, match="no charge in the box"):
        Simulation(SHAPE, background=protons(nucleus_a=None, nucleons_a=path))


def test_a_lattice_that_loses_a_fifth_of_the_energy_draws_a_warning(capsys):
    # The overlap's mean g^2 mu is 0.8 of the peak.
    for g2mu, warns in ((0.75, False), (0.8, True)):
        Simulation(SHAPE, background=protons(nucleon_g2mu_gev=g2mu))
        assert ("does not resolve the largest Q_s" in capsys.readouterr().err) == warns


def test_nuclei_without_a_spacing_are_refused():
    with pytest.raises(InputError, match="needs the lattice spacing"):
        Simulation(SHAPE, background=PROTONS)


@pytest.mark.mpi
def test_any_ranks_collide_the_same_nuclei(shared_path):
    if world().rank == 0:
        np.save(shared_path / "map.npy", np.random.default_rng(1).random((32, 32)))
    world().barrier()
    nuclei = protons(nucleus_a="O", nucleus_b=None, map_b=shared_path / "map.npy", impact_parameter_fm=1.2)
    shared, own = Simulation(SHAPE, background=nuclei), Simulation(SHAPE, background=nuclei, comm=alone())
    assert np.array_equal(shared.get("E"), own.get("E")[:, *shared.block])


def test_one_file_for_both_nuclei_draws_a_warning(tmp_path, capsys):
    paths = {"path_a": tmp_path / "a", "path_b": tmp_path / "b", "format": "ip-glasma-1"}
    write_wilson_lines(job(tmp_path), **paths)
    for name, warnings in (("b", 0), ("a", 1)):
        Simulation(SHAPE, background={"kind": "wilson_lines", **paths, "path_b": tmp_path / name})
        assert capsys.readouterr().err.count("not independent") == warnings


def test_a_charge_in_the_units_and_nuclei_that_are_nearer_across_the_edge_are_refused(tmp_path):
    with pytest.raises(InputError, match="nucleon_g2mu_gev"):
        load_job(job(tmp_path), {"units.g2mu_gev": 2})
    with pytest.raises(InputError, match="nearer across its edge"):
        hpclat.run(job(tmp_path, impact_parameter_fm=3.3))


def test_a_scan_averages_over_nucleon_files_that_vary_with_the_seed(tmp_path):
    paths = [tmp_path / f"{x}.txt" for x in (0.1, 0.2)]
    for path in paths:
        path.write_text(f"{path.stem} 0\n", encoding="utf-8-sig")
    scan = {"together": [{"seed": [1, 2], "background.nucleons_a": list(map(str, paths))}]}
    hpclat.run(job(tmp_path / "scan", nucleus_a=None, nucleons_a=paths[0]) | {"scan": scan}, quiet=True)
    assert [point.run.members for point in read_scan(tmp_path / "scan").points] == [2]
