"""The units in which runs are drawn."""

from collections.abc import Sequence

from hpclat.results.run import Run
from hpclat.results.units import physical_units


def for_display(runs: Sequence[Run]) -> list[Run]:
    """In physical units if every job gives them, and else all in lattice units."""
    conversions = [physical_units(run.job) for run in runs]
    if not all(conversions):
        return list(runs)
    return [run.converted(each) for run, each in zip(runs, conversions, strict=True)]
