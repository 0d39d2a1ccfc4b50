"""Classes of events, and what a scan shows of itself."""

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from tests.support.runs import contents
from tests.support.scans import AMPLITUDE, tiny_scan

BY = "pressure/electric[2]"
JOB = {"evolution.steps": 1, "fluctuations": None, "observables": [{"kind": "pressure"}]}


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    directory = tmp_path_factory.mktemp("events")
    hpclat.run(tiny_scan(directory, {"seed": {"from": 1, "to": 8}}, JOB), quiet=True)
    return directory


def test_classes_are_averages_of_the_sorted_events_and_read_as_a_scan(events, tmp_path):
    own = [hpclat.read_run(each).observables["pressure"]["electric"][-1, 2] for each in events.glob("seed=*")]
    own = np.sort(own)[::-1]
    words = ["average", str(events), "--by", BY, "--output", str(tmp_path), "--classes"]
    assert main([*words, "0", "50", "100"]) == 0
    assert main([*words, "0", "25", "100"]) == 2
    assert main([*words, "0", "25", "100", "--overwrite"]) == 0
    assert len(list(tmp_path.rglob("*.h5"))) == 2
    tree = hpclat.load_results(tmp_path)
    assert (list(tree.centrality), list(tree.percentile), list(tree.members)) == (
        ["0-25", "25-100"],
        [12.5, 62.5],
        [2, 6],
    )
    np.testing.assert_allclose(tree["pressure"].electric[:, -1, 2], [own[:2].mean(), own[2:].mean()], 1e-14)
    np.testing.assert_allclose(tree["pressure"].electric_error[1, -1, 2], own[2:].std(ddof=1) / 6**0.5, 1e-10)
    classes = hpclat.average_classes(events, "pressure/last_transverse_pressure_ratio", [0, 50], quiet=True)
    assert classes["0-50"].members == 4
    legend = hpclat.plot(tmp_path, "pressure").axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["centrality = 0-25", "centrality = 25-100"]


@pytest.mark.parametrize(
    ("by", "edges", "cause"),
    [
        (BY, [0, 10, 100], "the class 0-10 has 1 of the 8 events"),
        (BY, [50, 20], "rising percentiles"),
        (BY, [0, float("nan")], "rising percentiles"),
        ("pressure/electric[direction]", [0, 100], "give an index"),
        ("gluons/multiplicity", [0, 100], "pressure/energy_density"),
    ],
)
def test_classes_that_cannot_be_made_are_refused(events, by, edges, cause):
    with pytest.raises(hpclat.InputError, match=cause):
        hpclat.average_classes(events, by, edges)


def test_no_average_replaces_a_scan(events):
    before = contents(events / "seed=1")
    for output in events, events / "seed=1":
        with pytest.raises(hpclat.InputError, match="never replaces"):
            hpclat.average_classes(events, BY, [0, 100], output, overwrite=True)
    assert contents(events / "seed=1") == before


def test_a_scans_legends_have_its_values_and_its_maps_are_exported_only_on_request(tmp_path, capsys):
    tables = [{"kind": "random", "amplitude": each} for each in (0.2, 0.4)]
    changes = JOB | {"observables": [{"kind": "energy_momentum"}]}
    for name, scan in {"keys": {AMPLITUDE: [0.2, 0.4]}, "tables": {"background": tables}}.items():
        hpclat.run(tiny_scan(tmp_path / name, scan, changes), quiet=True)
        legend = hpclat.plot(tmp_path / name, "energy").axes[0].get_legend()
        assert [text.get_text() for text in legend.texts] == ["amplitude = 0.2", "amplitude = 0.4"]
    assert main(["export", str(tmp_path / "keys")]) == 0
    assert "--maps" in capsys.readouterr().err
    written = {path.stem for path in tmp_path.rglob("*.csv")}
    assert "energy_momentum" in written
    assert not [name for name in written if {"x", "y"} & set(name.split("-"))]
    assert main(["export", str(tmp_path / "keys"), "--maps"]) == 0
    assert (tmp_path / "keys/csv/energy_momentum-x-y.csv").exists()
