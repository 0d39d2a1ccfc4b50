"""The events of a job, without their fields. Needs no MPI."""

from collections.abc import Iterator
from typing import Any

from hpclat.errors import InputError
from hpclat.physics.nuclei.geometry import Geometry
from hpclat.physics.nuclei.observable import NUCLEONS
from hpclat.plan.job import Job, Source, load_job
from hpclat.plan.members import SEED


def list_events(job: Source, count: int | None = None) -> Iterator[dict[str, Any]]:
    """The geometry of the events that a job runs, without making any field.

    Parameters
    ----------
    job
        A job with the background "nuclei", its file or its tables. It may not scan that table.
    count
        So many seeds in a row, from the job's first. By default the seeds that the job runs.

    Yields
    ------
    dict
        The `seed`, `impact_parameter_fm`, `participants` and `collisions` of each, and for a nucleus from a
        file its `configuration_a` or `configuration_b`.

    Examples
    --------
    >>> job = {
    ...     "lattice": {"shape": [32, 32, 1]},
    ...     "evolution": {"geometry": "bjorken", "dt": 0.1, "steps": 10},
    ...     "background": {"kind": "nuclei", "nucleus_a": "p", "nucleus_b": "p", "spacing_fm": 0.2},
    ...     "output": {"directory": "runs/protons"},
    ... }
    >>> next(list_events(job))
    {'seed': 1, 'impact_parameter_fm': 0.0, 'participants': 2, 'collisions': 1}
    """
    job = job if isinstance(job, Job) else load_job(job)
    scanned = {key: values for axis in (job.scan.axes if job.scan else ()) for key, values in axis.items()}
    if others := [key for key in scanned if key.partition(".")[0] == "background"]:
        raise InputError(f"the events differ with {', '.join(others)}. Choose one value, with --set")
    if not isinstance(job.background, Geometry) or NUCLEONS not in job.background.gives:
        raise InputError('a list of events needs the background "nuclei", with nucleons and not maps')
    model = job.background.glauber()
    for seed in scanned.get(SEED, [job.seed]) if count is None else range(job.seed, job.seed + count):
        yield {SEED: int(seed)} | model.event(int(seed)).numbers()
