"""Whole events: IP-Sat, the shapes of nuclei and nucleons, minimum bias, and what a run records."""

import csv

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import eval_legendre, expit

import hpclat
from halo.world import alone
from hpclat import InputError, Simulation
from hpclat.cli.main import main
from hpclat.options.dimension import HBAR_C
from hpclat.physics.nuclei import nucleons
from hpclat.physics.nuclei.background import FiniteNuclei
from hpclat.physics.nuclei.nucleons import WoodsSaxon, sample_nucleons
from hpclat.physics.nuclei.saturation import gluon_density
from hpclat.physics.wilson_lines.export import write_wilson_lines
from hpclat.state.fields.lattice import Lattice
from hpclat.state.watches import LARGEST_SHARE, share_on_rim
from tests.support.manual import ROOT

IP_SAT = {"saturation": "ip-sat", "energy_gev": 5020}
JOB = str(ROOT / "jobs/oxygen-oxygen.toml")
SMALL = ["lattice.shape=[40,40,1]", "lattice.group=SU(2)", "background.sheets=2", "evolution.end_time=0.5"]


def nuclei(a="p", b="p", **keys):
    return FiniteNuclei(**{"nucleus_a": a, "nucleus_b": b, "spacing_fm": 0.1, "sheets": 2} | keys)


def agrees(samples, expected, own_error=0.0):
    error = np.hypot(np.std(samples, axis=0) / len(samples) ** 0.5, own_error)
    return np.all(abs(np.mean(samples, axis=0) - expected) < 3 * error)


def test_the_saturation_scale_is_that_of_ip_glasma():
    # Twelve of the 8800 entries that IP-Glasma 1.4 tabulates.
    theirs = [[0.1595, 0.1993, 0.2429, 0.3003], [1.668, 2.771, 4.917, 9.393], [15.74, 34.64, 75.13, 160.7]]
    ours = hpclat.saturation_scale([[0.01], [0.1], [1]], 0.01 * np.exp([0, -2, -4, -6]))
    np.testing.assert_allclose(ours, theirs, rtol=0.035)
    continued = hpclat.saturation_scale(0.1, 0.05) / hpclat.saturation_scale(0.1, 0.01)
    assert continued == pytest.approx((0.95 / 0.99) ** 5.6 * 0.2**0.2, rel=1e-5)
    with pytest.raises(InputError, match="serves an x"):
        hpclat.saturation_scale(0.1, 0.5)


def test_the_mellin_moments_sum_to_the_initial_gluons():
    x = np.geomspace(1e-10, 0.1, 10)
    np.testing.assert_allclose(gluon_density(x, np.full(10, 1.51)), 2.308 * x**-0.058 * (1 - x) ** 5.6, 1e-9)


@pytest.mark.parametrize(("energy", "rapidity"), [(5020, 0), (200, 1.5)])
def test_x_follows_from_the_local_saturation_scale(energy, rapidity):
    protons = nuclei(saturation="ip-sat", energy_gev=energy, rapidity=rapidity)
    thickness = np.exp(-((np.array([0, 0.8]) / HBAR_C) ** 2) / 8) / (8 * np.pi)
    for nucleus, sign in (("a", 1), ("b", -1)):
        scale = 0.8 * protons.charge_density(Lattice((32, 32, 1), 2), 1, nucleus)[[16, 24], 16]
        x = scale * np.exp(sign * rapidity) / energy
        np.testing.assert_allclose(scale**2, hpclat.saturation_scale(thickness, x), 2e-5)


def test_hot_spots_share_their_nucleon_and_strengths_keep_its_mean():
    lead = nuclei("Pb", hot_spots=3, strength_fluctuation=0.5)
    event = lead.event(1, 256)
    centres, shares = map(
        np.concatenate, zip(*(lead.sources(event, seed, "a") for seed in range(10)), strict=True)
    )
    offsets = centres - np.tile(event.nucleons[0], (10, 1))[:, None]
    assert abs(offsets.mean(axis=1)).max() < 1e-14
    assert agrees((offsets**2).mean(axis=1), 0.4**2 * 2 / 3)
    assert agrees(shares.sum(axis=1), 1)
    assert agrees((np.log(3 * shares).ravel() + 0.125) ** 2, 0.25)
    smooth, spotted = (nuclei(hot_spots=n).charge_density(Lattice((64, 64, 1), 2), 1, "a") for n in (None, 3))
    assert (spotted**2).sum() == pytest.approx((smooth**2).sum(), rel=1e-6)
    assert spotted.max() > 2 * smooth.max()


@pytest.mark.parametrize("distance", [0, 0.9])
def test_a_deformed_nucleus_has_the_moments_of_its_density_and_no_preferred_axis(distance, monkeypatch):
    shape = WoodsSaxon(
        mass_number=200, radius_fm=6.5, skin_fm=0.5, beta2=0.4, gamma=0.4, beta3=0.2, beta4=0.1
    )
    generator = np.random.default_rng(2)
    turned = np.array([sample_nucleons(shape, distance, generator) for _ in range(300)])
    monkeypatch.setattr(nucleons, "_turned", lambda positions, generator: positions)
    upright = np.array([sample_nucleons(shape, distance, generator) for _ in range(300)])

    heights, weights = np.polynomial.legendre.leggauss(24)
    r, z, phi = np.ix_(np.linspace(0, 16, 200), heights, np.arange(24) * np.pi / 12)
    Y20, Y30, Y40 = (((2 * n + 1) / (4 * np.pi)) ** 0.5 * eval_legendre(n, z) for n in (2, 3, 4))
    Y22 = (15 / (16 * np.pi)) ** 0.5 * (1 - z**2) * np.cos(2 * phi)
    R = 6.5 * (1 + 0.4 * (np.cos(0.4) * Y20 + np.sin(0.4) * Y22) + 0.2 * Y30 + 0.1 * Y40)
    density = (r**2 * weights[:, None] * expit((R - r) / 0.5)).ravel()
    across = r * np.sqrt(1 - z**2)
    points = np.stack(np.broadcast_arrays(across * np.cos(phi), across * np.sin(phi), r * z), -1).reshape(
        -1, 3
    )
    points -= np.average(points, axis=0, weights=density)
    second, third = (np.average(points**n, axis=0, weights=density) for n in (2, 3))

    # Centring takes away one nucleon's share.
    assert agrees((upright**2).mean(axis=1), 0.995 * second)
    assert agrees((upright**3).mean(axis=1), 0.985 * third)
    isotropic = 0.995 * second.mean() * np.eye(3)
    assert agrees(np.einsum("nai,naj->nij", turned, turned) / 200, isotropic)


def test_a_deuteron_has_the_size_of_hulthens_wave_function():
    generator = np.random.default_rng(1)
    drawn = np.array([sample_nucleons("d", 0.9, generator)[0] for _ in range(3000)])
    second, norm = (
        quad(lambda r, n: r**n * (np.exp(-0.228 * r) - np.exp(-1.18 * r)) ** 2, 0, 60, (n,))[0]
        for n in (2, 0)
    )
    assert agrees(drawn**2, second / norm / 12)


def test_minimum_bias_has_the_participants_and_collisions_of_a_plain_glauber_model():
    keys = {"impact_parameter_fm": [0, 20], "cross_section_mb": 67.6, "minimum_distance_fm": 0}
    events = list(map(nuclei("Pb", "Pb", **keys).glauber().event, range(2000)))
    assert agrees([(each.participants, each.collisions) for each in events], [113, 381], [1, 3])
    A, B = events[0].nucleons
    hit = np.linalg.norm(A[:, None] - B, axis=2) < (6.76 / np.pi) ** 0.5
    assert (events[0].participants, events[0].collisions) == (hit.any(0).sum() + hit.any(1).sum(), hit.sum())


def test_b_has_the_weight_b_within_its_range():
    model = nuclei(impact_parameter_fm=[0.5, 20], cross_section_mb=10 * np.pi).glauber()
    b = np.array([model.event(seed).impact_parameter for seed in range(1000)])
    assert 0.5 <= b.min() < b.max() < 1
    assert agrees(b**2, (0.25 + 1) / 2)


def test_centrality_classes_make_up_the_whole_sample():
    def participants(**keys):
        model = nuclei("O", "O", impact_parameter_fm=[0, 12], **keys).glauber()
        return np.array([model.event(seed).participants for seed in range(400)])

    central, others, whole = (
        participants(centrality=[0, 20]),
        participants(centrality=[20, 100]),
        participants(),
    )
    assert central.min() >= others.max()
    assert agrees(0.2 * central + 0.8 * others, whole.mean(), whole.std() / 20)


def test_an_overlap_that_fits_needs_no_room_for_the_spectators(capsys):
    lead = nuclei("Pb", "Pb", impact_parameter_fm=13, spacing_fm=0.25, mass_gev=0.4)
    simulation = Simulation((64, 64, 1), background=lead)
    assert share_on_rim(simulation.state.U) < LARGEST_SHARE
    assert "box" not in capsys.readouterr().err
    # Where they overlap, the nuclei are those of a box that holds them whole.
    for nucleus in "ab":
        small, large = (lead.charge_density(Lattice((n, n, 1), 2), 1, nucleus) for n in (64, 96))
        np.testing.assert_allclose(small[20:44, 20:44], large[36:60, 36:60], atol=1e-6)


@pytest.mark.filterwarnings("ignore:oxygen-oxygen")
def test_a_run_records_the_event_that_the_list_has_for_its_seed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["events", JOB, "--count", "5", "--output", "events.csv"]) == 0
    with (tmp_path / "events.csv").open() as file:
        listed = list(csv.DictReader(file))
    assert [int(each["seed"]) for each in listed] == [1, 2, 3, 4, 5]
    assert main(["run", JOB, "--set", "seed=4", *SMALL]) == 0
    event = hpclat.load_results("runs/oxygen-oxygen")["event"].isel(time=-1)
    for name in ("impact_parameter_fm", "participants", "collisions"):
        assert float(event[name]) == float(listed[3][name])
    A, B = event.nucleons_a.values, event.nucleons_b.values
    assert A[:, 0].mean() - B[:, 0].mean() == pytest.approx(float(event.impact_parameter_fm))
    assert A[:, 2].sum() == B[:, 2].sum() == event.collisions
    assert main(["events", str(ROOT / "jobs/quickstart.toml")]) == 2
    assert 'needs the background "nuclei"' in capsys.readouterr().err


def test_the_mean_saturation_scale_is_taken_where_participants_overlap(tmp_path):
    simulation = Simulation((32, 32, 1), background=nuclei(cross_section_mb=10 * np.pi * 1.01))
    simulation.save(tmp_path / "event.h5")
    mean = 0.8 * 1.5 * (0.32 / 1.01 * (1 - np.exp(-1.01 / 0.32))) ** 0.5
    assert simulation.state.origin["mean_qs_gev"] == pytest.approx(mean, rel=0.01)
    assert Simulation.load(tmp_path / "event.h5").measure("event")["mean_qs_gev"] == pytest.approx(
        mean, rel=0.01
    )


def test_check_says_whether_the_lattice_resolves_the_largest_saturation_scale(capsys):
    for sites, verdict in ((256, "lattice resolves"), (48, "does not resolve")):
        assert main(["check", JOB, "--set", "seed=1", f"lattice.shape=[{sites},{sites},1]"]) == 0
        assert f"{verdict} the largest Q_s" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_classes_of_finished_events_are_drawn_against_centrality(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["run", JOB, "--set", "scan.seed=[1, 2, 3, 4]", *SMALL]) == 0
    sorting = "--by event/participants --classes 0 50 100 --output classes"
    assert main(["average", "runs/oxygen-oxygen", *sorting.split()]) == 0
    counts = sorted(event["participants"] for event in hpclat.list_events(JOB, 4))
    drawn = hpclat.plot("classes", "centrality").axes[-1].lines[0].get_xydata()
    assert drawn.tolist() == [[25, np.mean(counts[2:])], [75, np.mean(counts[:2])]]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_event_has_the_one_loop_correction_of_its_wilson_lines_also_in_batches(tmp_path):
    event = nuclei("d", "O", impact_parameter_fm=[0, 9], hot_spots=3, strength_fluctuation=0.5, **IP_SAT)
    job = {
        "seed": 3,
        "lattice": {"shape": (16, 16, 1)},
        "evolution": {"geometry": "bjorken", "start_time": 0.05, "dt": 0.005, "steps": 4},
        "background": event,
        "fluctuations": {"kind": "glasma_vacuum", "nu": [1, 2], "samples": 1},
        "observables": [{"kind": "one_loop"}],
    }
    lines = {"path_a": tmp_path / "a", "path_b": tmp_path / "b", "format": "ip-glasma-2"}
    write_wilson_lines(job | {"output": {"directory": tmp_path}}, **lines)
    variants = {
        "whole": {},
        "batches": {"evolution": job["evolution"] | {"batch": 1}},
        "lines": {"background": {"kind": "wilson_lines", **lines}},
    }
    for name, tables in variants.items():
        hpclat.run(job | tables | {"output": {"directory": tmp_path / name}}, quiet=True)
    whole, *others = (hpclat.load_results(tmp_path / name)["one_loop"].energy_density for name in variants)
    assert abs(whole).min() > 0
    for other in others:
        np.testing.assert_allclose(other, whole, rtol=1e-7)


@pytest.mark.mpi
def test_any_ranks_make_the_same_event():
    event = nuclei("d", "O", impact_parameter_fm=[0, 9], hot_spots=3, strength_fluctuation=0.5, **IP_SAT)
    shared, own = (Simulation((32, 32, 1), background=event, comm=comm) for comm in (None, alone()))
    assert np.array_equal(shared.get("E"), own.get("E")[:, *shared.block])
    assert shared.state.origin["mean_qs_gev"] == own.state.origin["mean_qs_gev"]


@pytest.mark.parametrize(("sites", "warns"), [(24, True), (48, False)])
def test_spectators_that_are_left_out_of_the_overlap_draw_a_warning(capsys, sites, warns):
    collision = nuclei("p", "Pb", impact_parameter_fm=[0, 1], spacing_fm=0.2, mass_gev=0.4, **IP_SAT)
    Simulation((sites, sites, 1), background=collision)
    assert ("of the nuclei's overlap" in capsys.readouterr().err) == warns


@pytest.mark.parametrize("x", [None, 0.01])
def test_jimwlk_after_a_beam_energy_counts_it_twice(capsys, x):
    evolution = {"rapidity": 0.1, "alpha_s": 0.2, "mass": 0.5}
    Simulation((16, 16, 1), background=nuclei(spacing_fm=0.3, jimwlk=evolution, bjorken_x=x, **IP_SAT))
    assert ("counts twice" in capsys.readouterr().err) == (x is None)
