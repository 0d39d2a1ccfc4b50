"""Paths, lists and numbers as shells, word processors and Fortran habits spell them."""

from pathlib import Path

import pytest

from hpclat import InputError, load_job
from hpclat.options.paths import escaped, typed_path

KICK = """[lattice]
shape = [4, 4, 4]
[evolution]
dt = 0.01
steps = 1
[background]
kind = "vacuum"
[fluctuations]
kind = "kick"
momenta = [0.5, 1.5]
[output]
directory = "out"
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCRATCH", "/big/$disk")
    monkeypatch.setenv("HOLLOW", "")
    monkeypatch.delenv("NOWHERE", raising=False)

    def loader(old="", new="", *overrides):
        Path("job.toml").write_text(KICK.replace(old, new), encoding="utf-8")
        return load_job("job.toml", overrides)

    return loader


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("$SCRATCH/out", "/big/$disk/out"),
        ("${SCRATCH}_2", "/big/$disk_2"),
        ("$$SCRATCH/cost$5", "$SCRATCH/cost$5"),
        ("\u201cmy runs\u201d", "my runs"),
        ("\u2018$SCRATCH\u2019", "/big/$disk"),
        ("Ann\u2019s runs", "Ann\u2019s runs"),
    ],
)
def test_a_path_is_the_one_that_was_meant(load, typed, meant):
    assert load("", "", f"output.directory={typed}").output.directory == Path(meant)
    assert load('"out"', f'"{typed}"').output.directory == Path(meant)
    assert typed_path(escaped(Path(meant))) == Path(meant)


def test_a_folder_that_exists_under_the_literal_name_is_kept_with_a_warning(load, capsys):
    Path("$SCRATCH/out").mkdir(parents=True)
    assert load('"out"', '"$SCRATCH/out"').output.directory == Path("$SCRATCH/out")
    assert "under this very name" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("typed", "momenta"),
    [("[0,1,2]", (0, 1, 2)), ("[0, 1]", (0, 1)), ("[0.5,1, 2]", (0.5, 1, 2)), ("[0,1,2, 3]", (0, 1, 2, 3))],
)
def test_lists_with_one_reading_are_read(load, typed, momenta):
    assert load("[0.5, 1.5]", typed, "lattice.shape=[4,4, 4]").fluctuations.momenta == momenta


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.5, 1.5]", "[0,5, 1,5]", r"line 10: .* decimal commas. Write \[0.5, 1.5\]"),
        ("[0.5, 1.5]", "[\n  0,\n  0,5,\n  1,\n]", r"Write \[0, 0.5, 1\]"),
        ("[0.5, 1.5]", "[0,05, 1]", "a comma in a number"),
        ("[0.5, 1.5]", "[0,5; 1,5]", "comma"),
        ("[0.5, 1.5]", "[0.1, .5]", "a digit on each side"),
        ("0.01", ".5", "a digit on each side"),
        ("0.01", "1.0d-2", "line 4: .* exponent is Fortran's"),
        ("0.01", "1.D-2", "exponent is Fortran's"),
        ("0.01", "0.01 fm/c", "with its unit needs quotation marks"),
        ("0.01", "0.01,", "without a comma"),
        ("[4, 4, 4]", "[4 4 4]", "line 2: .* need commas"),
        ("[4, 4, 4]", "[4; 4; 4]", "need commas"),
        ("[4, 4, 4]", "(4, 4, 4)", "square brackets"),
        ("0.01", "0.01 ! the step, 1d-2", "a comment begins with #"),
        ('"vacuum"', '"vacuum" ! nothing', "a comment begins with #"),
        ("[lattice]", "! sites\n[lattice]", "line 1: .* a comment begins with #"),
        ("[lattice]", "[lattice] // sites", "a comment begins with #"),
        ('"out"', '"$NOWHERE/out"', "line 12: .* NOWHERE, which is not set"),
        ('"out"', '"$HOLLOW/out"', "HOLLOW, which is empty"),
    ],
)
def test_a_habit_in_the_file_is_named(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(old, new)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("fluctuations.momenta=[0,5, 1,5]", "decimal commas"),
        ("evolution.dt=1.0d-2", "exponent is Fortran's"),
        ("evolution.dt=0.01 ! step", "a comment begins with #"),
        ("lattice.shape=[4 4 4]", "need commas"),
        ("lattice.shape=[4", "is not closed"),
        ("fluctuations.momenta=[.5]", "a digit on each side"),
        ("output.directory=\u201cmy", "typographic"),
        ("\u201coutput.directory=out\u201d", "typographic"),
    ],
)
def test_a_habit_in_an_override_is_named(load, override, message):
    with pytest.raises(InputError, match=message):
        load("", "", override)
