"""A subject is one folder, which works alike inside the package and outside it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hpclat
from hpclat.cli.main import main

SUBJECT = Path(__file__).parent / "data" / "capacitor"
JOB = """
[scan]
seed = [1, 2]
"lattice.shape" = [2, 4]
[evolution]
dt = 0.1
steps = 0
[background]
kind = "charged"
[[observables]]
kind = "voltage"
[output]
directory = "out"
"""
READING = """
for words in (
    "info out",
    "export out",
    "plot out --where lattice.shape=2 --output plots --format svg",
    "average out --where lattice.shape=2 --by voltage/last_energy --classes 0 100 --output classes",
    "extrapolate out voltage/last_energy",
):
    assert main(words.split() + FLAGS) == 0, words
"""


def python(folder, banned, code):
    opening = f"import sys; sys.modules[{banned!r}] = None\nimport hpclat\nfrom hpclat.cli.main import main\n"
    ended = subprocess.run([sys.executable, "-c", opening + code], cwd=folder, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


@pytest.mark.parametrize("inside", [False, True])
def test_one_folder_gives_kinds_a_fit_and_a_figure_to_every_command(tmp_path, inside):
    (tmp_path / "job.toml").write_text(JOB)
    shutil.copytree(SUBJECT, tmp_path / "capacitor")
    # The folder beside the built-in subjects, without changing the installed package.
    opening = "import hpclat.physics; hpclat.physics.__path__.append('.')\nFLAGS = []\n"
    opening = opening if inside else "FLAGS = ['--import', 'capacitor']\n"
    python(tmp_path, "matplotlib", opening + "assert main(['run', 'job.toml', *FLAGS]) == 0")
    printed = python(tmp_path, "mpi4py", opening + READING)
    assert "energy at last: 0.1250" in printed
    assert "last_energy [1/(g^2 a^4)]" in (tmp_path / "out/csv/voltage-fits.csv").read_text()
    assert (tmp_path / "plots/discharge.svg").exists()
    assert not (tmp_path / "plots/voltage.svg").exists()
    if not inside:
        (tmp_path / "capacitor/__init__.py").unlink()
        code = "hpclat.add_subject('capacitor'); print(hpclat.plot('out', 'discharge').axes[0].get_ylabel())"
        assert python(tmp_path, "llvmlite", code) == "voltage\n"


def test_a_fault_in_a_subject_is_named_with_its_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(hpclat.subjects, "_packages", list(hpclat.subjects._packages))
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "json").mkdir()  # The name of a library, which it must not replace.
    (tmp_path / "json/fits.py").write_text("\n1 / 0")
    run = Path(__file__).parent / "data/version1"
    assert main(["info", str(run), "--import", str(tmp_path / "json")]) == 2
    assert "json/fits.py, line 2: ZeroDivisionError" in capsys.readouterr().err
    assert hasattr(sys.modules["json"], "loads")
