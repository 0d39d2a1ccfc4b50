"""Job files as people type them."""

from pathlib import Path

import pytest

from hpclat import InputError, load_job
from hpclat.plan.records import NOT_PHYSICS, differences
from tests.support.runs import Corner, tiny_job

CLEAN = """seed = 1  # Größe "x"
[lattice]
shape = [8, 8, 8]
group = "SU(2)"
precision = "double"
[evolution]
dt = 0.01
steps = 10000
[background]
kind = "random"
[fluctuations]
kind = "random"
modes = 1
[output]
directory = "my runs/#1"
"""


@pytest.fixture
def load(tmp_path):
    def loader(text, *overrides, encoding="utf-8"):
        (tmp_path / "job.toml").write_bytes(text.encode(encoding))
        return load_job(tmp_path / "job.toml", overrides)

    return loader


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_clean_job(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline), encoding=encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SU(2)", "su2"),
        ("SU(2)", "SU2"),
        ("SU(2)", "su (2)"),
        ("double", "Double"),
        ("random", "RANDOM"),
        ("10000", "1e4"),
        ("10000", '"10000"'),
        ("[8, 8, 8]", "8"),
        ("dt = ", "dt\u00a0=\t"),
    ],
)
def test_other_spellings_give_the_clean_job(load, old, new):
    assert load(CLEAN.replace(old, new)).record() == load(CLEAN).record()


def test_paths_keep_their_spaces_and_expand_the_home_directory(load):
    assert load(CLEAN).output.directory == Path("my runs/#1")
    assert load(CLEAN.replace("my runs", "~/a b")).output.directory == Path.home() / "a b" / "#1"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01", "0,01", "line 7: dt = 0,01: a comma"),
        ("0.01", '"0,01"', "line 7: .* is ambiguous"),
        ("10000", "10.000", "line 8: .* is ambiguous. Write 10 or 10000"),
        ("10000", "10 000", "line 8: .* one plain number"),
        ("10000", "2.5", "line 8: evolution.steps = 2.5 must be a whole number"),
        ("10000", "true", "line 8: .* cannot be true or false"),
        ("10000", "1e400", "line 8: evolution.steps"),
        ("0.01", ".01", "line 7: .* a digit on each side"),
        ("0.01", "nan", "line 7: .* finite"),
        ("0.01", "0", "line 7: .* must not be zero"),
        ("0.01", "-0.6", "unstable. Choose .dt. below 0.57735"),
        ("dt = 0.01", "", "evolution.dt is missing"),
        ("dt = 0.01", "dt = 0.01\ndt = 0.02", "line 8: .* twice"),
        ("dt = 0.01", 'dt = 0.01\ngeometry = "Bjorken"', "needs a_eta"),
        ("steps", "stpes", r"line 8: unknown key evolution.stpes. Did you mean steps\?$"),
        ("[output]", "[outptu]", r"line 14: .* Did you mean output\?$"),
        ("modes = 1", "seed = 2", "line 13: .* belongs at the top"),
        ("modes = 1", "modes = 5000000", "limit is 1048576"),
        ('"double"', "double", "line 5: .* quotation marks"),
        ('"double"', "\u201cdouble\u201d", "line 5: .* typographic"),
        ('"double"', '"half"', "line 5: .* 'double' or 'single'"),
        ('"random"', '"randm"', "line 10: .* Did you mean random"),
        ("SU(2)", "SU(9)", r'line 4: .* to "SU\(8\)"'),
        ("[8, 8, 8]", "[8, 8]", "line 3: .* number of entries"),
        ("[8, 8, 8]", "[8, 0, 8]", "line 3: .* greater than or equal to 1"),
        ("my runs/#1", "C:\\Users", "line 15: .* backslash"),
        ("my runs/#1", "runs\\new", "line 15: .* control character"),
        ("seed = 1", "```toml", "line 1: .* Markdown"),
        (CLEAN, "# nothing", "is empty"),
        ("seed = 1", "#" * 2**20, "larger than 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_refused_with_the_line_and_the_cause(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(old, new))


def test_a_legacy_code_page_in_a_value_is_not_guessed(load):
    with pytest.raises(InputError, match=r"line 15: .* Save the file as UTF-8"):
        load(CLEAN.replace("my runs", "Läufe"), encoding="cp1252")


def test_overrides_need_no_quotation_marks(load):
    job = load(CLEAN, "lattice.group=su3", "lattice.shape=[2,3,4]", "output.directory=2024", "seed=1e3")
    assert (job.lattice.colours, job.lattice.shape, job.seed) == (3, (2, 3, 4), 1000)
    assert job.output.directory == Path("2024")


@pytest.mark.parametrize("name", ["0.10", "1e3", "true", "2024-01-02"])
def test_a_directory_that_looks_like_another_value_keeps_its_spelling(load, name):
    assert load(CLEAN, f"output.directory={name}").output.directory == Path(name)


def test_overriding_a_kind_drops_the_keys_of_the_old_one(load):
    assert load(CLEAN, "fluctuations.kind=file", "fluctuations.path=a.h5").fluctuations.path == Path("a.h5")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("steps", "section.key=value"),
        ("steps=4", r"--set: unknown key steps. It belongs under \[evolution\]"),
        ("evolution.dt=0,1", "ambiguous"),
        ("seed.x=1", "seed is not a table"),
        ("lattice.shape.3=1", "position in this list"),
        ("background=random", "must be a table"),
    ],
)
def test_bad_overrides_are_refused(load, override, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN, override)


def test_a_recorded_job_loads_as_itself(load):
    assert load_job(load(CLEAN).record()) == load(CLEAN)


def test_only_physics_counts_as_a_difference():
    changes = {"seed": 4, "lattice.threads": 2, "evolution.steps": 9, "observables": [Corner()]}
    first, second = tiny_job("a").record(), tiny_job("b", changes).record()
    assert differences(first, second) == {"seed": (3, 4)}
    assert differences(first, second, ignore=(*NOT_PHYSICS, "seed")) == {}
