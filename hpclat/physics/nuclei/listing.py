"""The events of a job, without their fields. Needs no MPI."""

from typing import Any

from hpclat.errors import InputError
from hpclat.physics.nuclei.geometry import Geometry
from hpclat.physics.nuclei.observable import NUCLEONS
from hpclat.plan.job import Job, Source, load_job
from hpclat.plan.members import SEED


def list_events(job: Source, count: int | None = None) -> list[dict[str, Any]]:
    """The geometry of the events that a job runs, without making any field.

    Parameters
    ----------
    job
        A job with the background "nuclei", its file or its tables. It may not scan that table.
    count
        So many seeds in a row, from the job's first. By default the seeds that the job runs.

    Returns
    -------
    list of dict
        The `seed`, `impact_parameter_fm`, `participants` and `collisions` of each, and for a nucleus from a
        file of many its `configuration_a` or `configuration_b`.

    Examples
    --------
    >>> protons = {"kind": "nuclei", "nucleus_a": "p", "nucleus_b": "p", "spacing_fm": 0.2}
    >>> evolution = {"geometry": "bjorken", "a_eta": 0.1, "dt": 0.1, "steps": 10}
    >>> hpclat.list_events(tables | {"background": protons, "evolution": evolution})
    [{'seed': 1, 'impact_parameter_fm': 0.0, 'participants': 2, 'collisions': 1}]
    """
    job = job if isinstance(job, Job) else load_job(job)
    scanned = {key: values for axis in (job.scan.axes if job.scan else ()) for key, values in axis.items()}
    if others := [key for key in scanned if key.partition(".")[0] == "background"]:
        raise InputError(f"the events differ with {', '.join(others)}. Choose one value, with --set")
    if not isinstance(job.background, Geometry) or NUCLEONS not in job.background.gives:
        raise InputError('a list of events needs the background "nuclei", with nucleons and not maps')
    model = job.background.glauber()
    seeds = scanned.get(SEED, [job.seed]) if count is None else range(job.seed, job.seed + count)
    return [{SEED: seed} | model.event(seed).numbers() for seed in map(int, seeds)]
