"""Absurd jobs are refused against stated limits, and the reference describes every key."""

import pytest

from hpclat import InputError, load_job
from hpclat.options.docstrings import description
from hpclat.plan.reference import reference
from hpclat.plan.registry import kinds

JOB = """
lattice.shape = [4, 4, 1]
evolution = {geometry = "bjorken", dt = 0.1, steps = 1}
output.directory = "unused"
[background]
kind = "mv"
g2mu = 1
"""
ABSURD = {
    "count": ("sheets = 1e18", "sheets = 1e18 .*1048576"),
    "counts": ('[[observables]]\nkind = "wilson_loops"\nsides = [1, 1e18]', "The limit is 1048576"),
    "flow": ('[[observables]]\nkind = "gradient_flow"\nflow_times = [1e18]', "equal to 10000"),
    "key": ("a . " * 100_000 + "a = 1", "line 8: .* more than 16 deep"),
    "header": ("[scan" + '."a"' * 100_000 + "]", "line 8: .* more than 16 deep"),
    "tables": ("a = " + "{a = " * 5000 + "1" + "}" * 5000, "more than 16 deep"),
    "lists": ("mass = " + "[" * 100 + "]" * 100, "more than 16 deep"),
    "list": ("mass = [" + "1," * 100_001 + "]", "100,001 entries, and the limit is 100,000"),
    "keys": ("".join(f"k{i} = 1\n" for i in range(1000)), "1,002 entries, and the limit is 256"),
    "string": ("mass = " + '"\\' * 100_000, "not valid TOML"),
    "word": ("a" * 100_000 + " = 1", "unknown key background.a{100}. "),
}


@pytest.mark.parametrize("case", ABSURD)
def test_an_absurd_file_is_refused_briefly(tmp_path, case):
    text, message = ABSURD[case]
    (tmp_path / "job.toml").write_text(JOB + text)
    with pytest.raises(InputError, match=message) as refusal:
        load_job(tmp_path / "job.toml")
    assert len(str(refusal.value)) < 1000


def test_the_limits_hold_for_overrides_and_spare_what_costs_nothing(tmp_path):
    (path := tmp_path / "job.toml").write_text(JOB)
    endless = {}
    endless["a"] = endless
    for overrides in ({"background": endless}, ["a." * 5000 + "a=1"], ["units={" + "a." * 5000 + "a=1}"]):
        with pytest.raises(InputError, match="more than 16 deep"):
            load_job(path, overrides)
    large = ["seed=1e15", "output.measure_every=1e15", "evolution.steps=1e12"]
    assert load_job(path, large).output.measure_every == 10**15


def test_an_endless_stage_before_the_start_is_refused(tmp_path):
    (path := tmp_path / "job.toml").write_text(JOB)
    with pytest.raises(InputError, match="The limit is 1e"):
        load_job(path, ["evolution.start_time=1e18"]).simulation()


def test_every_key_of_ours_has_its_description_in_the_reference():
    words = reference().split()
    for model in (each for family in kinds().values() for each in family):
        for key in model.model_fields.keys() - {"kind"} if model.__module__.startswith("hpclat.") else ():
            assert description(model, key).split()[0] in words, (model, key)


def test_the_reference_names_a_single_choice_with_any_pydantic():
    assert '`samples` (whole number > 0 or `"all"`' in reference("glasma_vacuum")
