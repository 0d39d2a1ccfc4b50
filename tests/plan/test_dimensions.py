"""Keys in physical units, and kinds from a user's file."""

import sys
from typing import Annotated

import pytest
from pydantic import Field

from hpclat import Background, Dimension, InputError, built_in, run
from hpclat.cli.main import main
from hpclat.options.dimension import Scale
from hpclat.plan import registry
from tests.support.glasma import glasma_job
from tests.support.runs import tiny_job, tiny_job_file

# Six sites of 0.1 fm.
UNITS = {"units.g": 2.0, "units.box_fm": 0.6}
PER_GEV = 0.1 / 0.1973269804

OWN = """
from typing import Annotated, Literal

import hpclat

checks = []


@hpclat.register
class Ball(hpclat.Background):
    kind: Literal["imported_ball"] = "imported_ball"
    radius: Annotated[float, hpclat.Dimension("fm")] = 1.0

    def check(self, setting):
        checks.append(self.radius)

    def apply(self, state, seed):
        pass
"""


@pytest.mark.parametrize("text", ["0.2 GeV", "200MeV", "1.013546143 fm^-1", "1.013546143/fm", "2e-1 gev"])
@pytest.mark.parametrize("sites", [6, 12])
def test_a_physical_mass_stays_the_same_in_a_scan_of_the_spacing(tmp_path, text, sites):
    job = glasma_job(tmp_path, UNITS | {"background.mass": text, "lattice.shape": [sites, 5, 4]})
    assert job.record()["background"]["mass"] == pytest.approx(0.2 * PER_GEV * 6 / sites, rel=1e-8)


def test_every_table_takes_units_with_the_scale_from_g2mu(tmp_path):
    changes = {"units.g": 2, "units.g2mu_gev": "1973.269804 MeV", "background.cutoff": "4 GeV"}
    changes |= {"evolution.end_time": "0.6 fm/c", "fluctuations.start_time": "0.1 fm"}
    job = glasma_job(tmp_path, changes | {"observables.1.fit_from": "0.3 fm/c"})
    found = job.evolution.end_time, job.fluctuations.start_time, job.observables[1].fit_from
    assert (*found, job.background.cutoff) == pytest.approx((6, 1, 3, 4 * PER_GEV))


def test_lists_and_the_coupling_are_converted(tmp_path):
    tables = {
        "background": {"kind": "thermal", "temperature": "0.3 GeV"},
        "fluctuations": {"kind": "kick", "momenta": [0.25, "1 GeV"]},
    }
    job = tiny_job(tmp_path, tables | {"units": {"g": 2, "box_fm": 0.4}})
    assert job.background.temperature == pytest.approx(4 * 0.3 * PER_GEV)
    assert job.fluctuations.momenta == pytest.approx((0.25, PER_GEV))


def test_a_default_may_be_physical():
    class Nucleus(Background):
        radius: Annotated[float, Dimension("fm")] = Field(default="6 fm", validate_default=True)

        def apply(self, state, seed): ...

    assert Nucleus.model_validate({}, context=Scale(0.1, 2)).radius == pytest.approx(60)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"background.mass": "0.2 GeV"}, "mass = .* needs a physical scale"),
        (UNITS | {"background.mass": "0.2 fm"}, "wrong dimension. Give it in GeV"),
        (UNITS | {"background.mass": "0.2 kg"}, "unknown unit"),
        (UNITS | {"background.mass": "0,2 GeV"}, "ambiguous"),
        (UNITS | {"background.mass": "0.2.1 GeV"}, "is no number"),
        (UNITS | {"background.mass": "-0.2 GeV"}, "greater than or equal to 0"),
        (UNITS | {"evolution.a_eta": "0.1 fm"}, "takes no unit"),
    ],
)
def test_units_that_do_not_fit_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        glasma_job(tmp_path, changes)


def test_without_a_job_there_is_no_scale():
    with pytest.raises(InputError, match="needs a physical scale"):
        built_in(Background, "mv", g2mu="2 GeV")


def test_a_run_prints_the_physical_values(tmp_path, capsys):
    run(tiny_job(tmp_path, {"units": {"g": 2, "box_fm": 0.4}}))
    printed = capsys.readouterr().out
    assert "evolution.dt = 0.05 is 0.005 fm/c" in printed
    assert "evolution.steps x dt = 1.15 is 0.115 fm/c" in printed


@pytest.mark.usefixtures("own_registry")
def test_an_imported_kind_serves_every_command_and_is_checked_once(tmp_path, capsys):
    (own := tmp_path / "own ball.py").write_text(OWN)
    words = [str(tiny_job_file(tmp_path)), "--set", "background.kind=imported_ball", "units.g=2"]
    words += ["units.box_fm=0.4", "background.radius=0.3 fm"]
    assert main(["check", *words]) == 2
    assert "--import" in capsys.readouterr().err
    words += ["--import", str(own)]
    assert main(["run", *words]) == 0
    assert sys.modules["own ball"].checks == [pytest.approx(3)]
    assert main(["check", *words]) == main(["slurm", *words]) == 0
    assert main(["reference", "imported_ball", "--import", str(own)]) == 0
    printed = capsys.readouterr().out
    assert printed.count("background.radius = 3 is 0.3 fm") == 2
    assert f"'--import={own}'" in printed
    assert "May be given in fm." in printed


@pytest.mark.usefixtures("own_registry")
def test_a_fault_in_an_import_names_its_line(tmp_path, capsys):
    (tmp_path / "json.py").write_text("\n1 / 0\n")
    assert main(["reference", "--import", str(tmp_path / "json.py")]) == 2
    assert "json.py, line 2: ZeroDivisionError" in capsys.readouterr().err


@pytest.fixture
def own_registry(monkeypatch):
    """What a test imports is forgotten afterwards."""
    registry.kinds()
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setitem(registry._registered, Background, dict(registry._registered[Background]))
