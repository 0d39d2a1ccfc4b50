"""Nucleons and maps, in the forms that people keep them."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hpclat import InputError, Simulation
from hpclat.cli.main import main
from hpclat.physics.nuclei.background import FiniteNuclei
from hpclat.physics.nuclei.files import map_rows, read_configurations
from hpclat.state.fields.lattice import Lattice
from tests.support.manual import ROOT

THREE = np.random.default_rng(1).normal(size=(3, 4, 3)).round(3)
TRENTO = ROOT.parent / "shared/nuclei/trento-event.dat"


def lines(rows, form="{} {} {}"):
    return "".join(form.format(*row, n=n, flag=n % 2) + "\n" for n, row in enumerate(rows, 1))


def read(tmp_path, content, mass_number=None, turned=False):
    (tmp_path / "nuclei").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_configurations(tmp_path / "nuclei", mass_number, "mass_number_a", turned).positions


def collision(**keys):
    return FiniteNuclei(**{"nucleus_b": "p", "spacing_fm": 0.2, "sheets": 1} | keys)


@pytest.mark.parametrize(
    "text",
    [
        lines(THREE[0], "{} {}"),
        lines(THREE[0], "{} {} {} {flag} 1"),
        lines(THREE[0], "{n} {} {}"),
        lines(THREE[0], "{n} {} {} {}"),
        lines(THREE[0], "{} {} {}\n"),
        "z_fm x_fm y_fm\n" + lines(THREE[0], "{2} {0} {1}"),
        "# protons\n" + lines(THREE[0, :2]) + "# neutrons\n" + lines(THREE[0, 2:]),
        "t,z,y,x\n" + lines(THREE[0], "0.5,{2},{1},{0}"),
    ],
)
def test_one_nucleus_is_found_among_other_columns(tmp_path, text):
    assert np.array_equal(read(tmp_path, text)[..., :2], THREE[:1, :, :2])


@pytest.mark.parametrize(
    ("content", "mass_number"),
    [
        ("\n".join(map(lines, THREE)), None),
        ("".join(f"# event {n}\n" + lines(each, "{n} {} {} {}") for n, each in enumerate(THREE)), None),
        ("".join(lines(each, "{n} {} {} {}") for each in THREE), None),
        ("event x y z\n" + "".join(lines(each, f"{n} {{}} {{}} {{}}") for n, each in enumerate(THREE)), None),
        ("".join(lines(each) + f"# end of event {n}\n" for n, each in enumerate(THREE)), None),
        (lines(THREE.reshape(3, 12), "{} " * 12), None),
        (lines(THREE.reshape(12, 3), "{} {} {} {flag}"), 4),
        (THREE.astype("<f4").tobytes(), 4),
    ],
)
def test_many_nuclei_are_kept_apart(tmp_path, content, mass_number):
    np.testing.assert_allclose(read(tmp_path, content, mass_number), THREE, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "mass_number", "cause"),
    [
        ("", None, "empty"),
        ("r theta phi\n" + lines(THREE[0]), None, "as x y z"),
        ("0 nan\n", None, "finite"),
        (lines(THREE[0], "{flag} {} {} {}"), None, "first column"),
        (lines(THREE[0], "0.5 {} {} {}"), None, "Name the columns"),
        ("\n".join(map(lines, [*THREE[:2], THREE[2, :3]])), None, "blocks of 3 to 4"),
        ("\n".join(map(lines, THREE)), 3, "in nuclei of 4"),
        ("0.5 0.5\n" * 400, None, "more than a nucleus"),
        (THREE.astype("<f4").tobytes(), None, "needs mass_number_a"),
        (THREE.astype("<f4").tobytes()[:-12], 4, "cut short"),
        (THREE.tobytes(), 4, "must be float32"),
    ],
)
def test_nucleons_that_could_be_misread_are_refused(tmp_path, content, mass_number, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, mass_number)


def test_the_seed_draws_one_nucleus_of_a_file_and_the_run_says_which(tmp_path, capsys):
    np.save(path := tmp_path / "three.npy", THREE)
    drawn = set()
    for seed in range(12):
        plain, turned = (
            collision(**{key: path}).event(seed, 32) for key in ("nucleons_a", "configurations_a")
        )
        drawn.add(number := plain.numbers()["configuration_a"])
        assert np.array_equal(plain.nucleons[0], THREE[number - 1, :, :2])
        assert abs(turned.nucleons[0].mean(axis=0)).max() < 1e-14
        assert np.all(pdist(turned.nucleons[0]) <= pdist(THREE[number - 1]))
    assert drawn == {1, 2, 3}
    Simulation((32, 32, 1), background=collision(nucleons_a=path), seed=seed)
    assert f"has drawn configuration {number}" in capsys.readouterr().err


def test_a_stray_blank_line_splits_no_nucleus_but_is_named(tmp_path, capsys):
    assert np.array_equal(read(tmp_path, lines(THREE[0, :1]) + "\n" + lines(THREE[0, 1:])), THREE[:1])
    Simulation((32, 32, 1), background=collision(nucleons_a=tmp_path / "nuclei"))
    assert "one nucleus, across its blank line" in capsys.readouterr().err


def test_a_text_map_has_a_line_for_each_x(tmp_path):
    values = np.random.default_rng(1).random((8, 6))
    np.savetxt(tmp_path / "map.csv", values, delimiter=",", header="event 0\nb = 0")
    nuclei = collision(map_a=tmp_path / "map.csv", impact_parameter_fm=0.4)
    assert np.array_equal(nuclei.charge_density(Lattice((8, 6, 1), 2), 1, "a"), np.roll(values, 1, 0))


@pytest.mark.skipif(not TRENTO.exists(), reason="needs a grid of TRENTo")
def test_a_grid_of_trento_is_read():
    assert np.array_equal([line for _, line in map_rows(TRENTO, (131, 131), range(131))], np.loadtxt(TRENTO))


@pytest.mark.parametrize("save", [np.save, np.savetxt])
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (None, "cannot read"),
        (np.ones((8, 7)), "shape (8, 7)"),
        (1 - 2 * np.eye(8, k=-7), "negative or not finite: -1 at (7, 0)"),
        (np.zeros((8, 8)), "map is zero"),
    ],
)
def test_check_finds_a_bad_map(tmp_path, capsys, save, values, cause):
    if values is not None:
        save(tmp_path / "map.npy", values)
    job = (ROOT / "jobs/lead-lead.toml").read_text().replace('nucleus_a = "Pb"', 'map_a = "map.npy"')
    (tmp_path / "job.toml").write_text(job)
    small = [
        "lattice.shape=[8,8,1]",
        "units.box_fm=2",
        "background.impact_parameter_fm=0",
        "output.export=[]",
    ]
    assert (
        main(["check", str(tmp_path / "job.toml"), "--set", f"background.map_a={tmp_path}/map.npy", *small])
        == 2
    )
    assert cause in capsys.readouterr().err
