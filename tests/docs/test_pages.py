"""The manual says what the code does, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.plan.reference import reference
from tests.support.manual import DOCS, PAGES, ROOT, snippets


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """The files within the repository that a page points to, each with its anchor."""
    targets = (target.partition("#") for target in re.findall(r"\]\((?!http)([^\s)]+)\)", prose(page)))
    return [((page.parent / name).resolve() if name else page, anchor) for name, _, anchor in targets]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_has_its_target(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target} has no heading {anchor}"


def test_every_page_is_in_the_readme_or_the_index_and_every_figure_on_a_page():
    assert set(PAGES[1:]) <= {target for page in (PAGES[0], DOCS / "index.md") for target, _ in links(page)}
    assert set((DOCS / "figures").iterdir()) <= {target for page in PAGES for target, _ in links(page)}


def test_every_file_that_the_manual_names_exists():
    named = {name for page in PAGES for name in re.findall(r"`(\w+/[\w/]+\.py)`", prose(page))}
    assert named
    assert not [
        name for name in named if not (ROOT / name).exists() and not (ROOT / "hpclat" / name).exists()
    ]


def test_the_job_file_reference_is_that_of_the_declarations():
    page = (DOCS / "job-file.md").read_text(encoding="utf-8")
    assert page == reference() + "\n", "refresh it: hpclat reference > docs/job-file.md"
    assert "). None" not in " ".join(page.split()), "a key has no docstring"


def test_the_reference_gives_one_kind_or_the_nearest_name(capsys):
    assert main(["reference", "Thermal"]) == 0
    printed = capsys.readouterr().out
    assert "`temperature` (number > 0; required)" in printed
    assert printed.count("###") == 1
    assert main(["reference", "termal"]) == 2
    assert "Did you mean thermal?" in capsys.readouterr().err


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if snippets(page, "python") and "tutorial" not in page.stem],
    ids=lambda page: page.stem,
)
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init", "quickstart"])
    blocks = snippets(page, "python")
    exec("\n".join(code for _, code in blocks), {"__name__": "__main__"})
    for written in Path().glob("*.h5"):
        assert hpclat.Simulation.load(written).measure()["links/distance"] < 1e-13
