"""The API reference has every public name, with its parameters, its result and an example that runs."""

import doctest
import inspect
import re
import textwrap

import pytest

import hpclat
from tests.support.manual import DOCS

PAGE = (DOCS / "api.rst").read_text(encoding="utf-8")
ENTRIES = dict(re.findall(r"^\.\. auto\w+:: (\w+)(?:\n +:members: (.*))?", PAGE, re.MULTILINE))
NAMES = [
    *ENTRIES,
    *(f"{name}.{each}" for name, members in ENTRIES.items() for each in re.findall(r"\w+", members)),
]
PREAMBLE = textwrap.dedent(re.search(r"code-block:: python\n((?:\n|   .*\n)+)", PAGE)[1])
KINDS = (hpclat.Background, hpclat.Fluctuations, hpclat.Operation, hpclat.Observable)


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def test_it_has_every_public_name():
    assert sorted(ENTRIES) == sorted(hpclat.__all__)
    methods = {name for name in vars(hpclat.Simulation) if not name.startswith("_")}
    assert methods == set(re.findall(r"\w+", ENTRIES["Simulation"]))


@pytest.mark.parametrize("name", NAMES)
def test_an_entry_is_complete_and_its_example_runs(name, tmp_path, monkeypatch):
    first, _, member = name.partition(".")
    owner = getattr(hpclat, first)
    entry = getattr(owner, member) if member else owner
    text = inspect.getdoc(entry)
    assert text
    if inspect.isroutine(entry):
        signature, described = inspect.signature(entry), section(text, "Parameters")
        named = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", described, re.MULTILINE)))
        assert set(signature.parameters) - {"self"} <= set(named)
        assert signature.return_annotation is None or section(text, "Returns")
        # A method for users to define is shown in its class.
        assert ">>>" in (inspect.getdoc(owner) if member and issubclass(owner, KINDS) else text)
    monkeypatch.chdir(tmp_path)
    if ">>>" in text:
        exec(PREAMBLE, space := {"__name__": "__main__"})
        example = doctest.DocTestParser().get_doctest(text, space, name, None, 0)
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert not doctest.DocTestRunner(optionflags=flags).run(example).failed
