"""Finding the state from which a run goes on."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpclat.errors import InputError, warn
from hpclat.execution.directory import RunDirectory
from hpclat.formats.hdf5 import NewerFormatError, reading
from hpclat.formats.header import Header, read_header
from hpclat.formats.measurements import open_measurements
from hpclat.formats.state import OtherRanksError, restore_state
from hpclat.options.base import kind_name
from hpclat.plan.implied import inherited
from hpclat.plan.job import Job
from hpclat.plan.observable import Integral
from hpclat.plan.records import NOT_PHYSICS, differences, flatten
from hpclat.plan.simulation import Simulation
from hpclat.results.combining import changed_inputs, merged_inputs


def require_same_physics(job: Job, recorded: Mapping[str, Any], directory: Path) -> None:
    # A key that came with a later version of hpclat is no change while it has its default.
    given = flatten(recorded) | flatten(job.record(defaults=False))
    changes = differences(recorded, job.record(), (*NOT_PHYSICS, "origin"))
    named = [
        f"{key} was {_show(before)} and is now {_show(now)}"
        for key, (before, now) in changes.items()
        if key in given or key.endswith(".kind")
    ] + changed_inputs([recorded, job.record()])
    if named:
        raise InputError(
            f"cannot resume {directory} with other physics: {'; '.join(named)}. "
            "Restore the job and its inputs, or choose another output.directory"
        )


def current_origin(job: Job, header: Header | None) -> dict[str, Any]:
    """The origin that the run recorded, or before a run that of its files as they are now."""
    if header is None:
        origin = {key: value for key, value in job.origin.items() if key == "chosen_a_eta"}
        origin |= inherited(job.background, job.fluctuations)
    else:
        origin = (header.job or {}).get("origin") or job.origin
    return origin | {
        "inputs": merged_inputs(job.record(), {"origin": origin}),
        "given": job.origin.get("given"),
    }


def _show(value: Any) -> str:
    return "absent" if value is None else json.dumps(value, ensure_ascii=False)


def check_restart(job: Job, path: Path) -> None:
    """Without a state, only the rows of this job's run that never saved one may be replaced."""
    if not path.exists():
        return
    with reading(path) as file:
        earlier = open_measurements(file, path)
    require_same_physics(job, earlier.job, path.parent)
    if earlier.status == "finished" and not earlier.job["output"].get("keep_states", True):
        raise InputError(
            f"{path.parent} holds a finished run, which kept no state to go on from (output.keep_states = "
            "false). Add --overwrite to start afresh"
        )
    if earlier.status in ("finished", "stopped"):
        raise InputError(
            f"{path.parent} holds the measurements of a {earlier.status} run, but its state files are gone. "
            "Bring them back, or add --overwrite to start afresh"
        )


def _run_header(path: Path) -> Header:
    header = read_header(path)
    if header.job is None or header.rows is None:
        raise InputError(f'{path} was not written by a run. To start from it, use kind = "file"')
    return header


def _track_again(job: Job, simulation: Simulation) -> None:
    for observable in job.observables:
        if isinstance(observable, Integral) and not observable.is_current(simulation.state):
            warn(
                simulation.state.lattice.world,
                f'the observable "{kind_name(observable)}" has not seen the earlier steps, '
                f"so it integrates from time {simulation.time:.6g}",
            )
        simulation.track(observable)


def resumed(job: Job, directory: RunDirectory) -> tuple[Simulation, Header, list[Path]] | None:
    """The newest sound state, its header, and the damaged files that were passed over. Collective.

    Returns None if the run has saved no state yet. Nothing on disk is changed.
    """
    candidates = directory.states()
    if not candidates:
        directory.act(lambda: check_restart(job, directory.measurements))
        return None
    simulation = job.simulation(start=False, comm=directory.world)
    faults: dict[Path, InputError] = {}
    for path in candidates:
        header = None
        try:
            header = directory.act(lambda path=path: _run_header(path))  # type: ignore[misc]
        except NewerFormatError:
            raise
        except InputError as error:
            faults[path] = error
        if header is None:
            continue
        require_same_physics(job, header.job or {}, directory.path)
        try:
            # The checksums vouch for the links, however far a long run's rounding has carried them.
            restore_state(simulation.state, path, check_links=False)
        except OtherRanksError:
            raise
        except InputError as error:
            faults[path] = error
            continue
        for fault in faults.values():
            warn(directory.world, f"{str(fault).partition('. ')[0]}. Falling back to {path.name}")
        if path == directory.final:
            warn(directory.world, f"no checkpoint is left. From {path} on, the run is exact only to rounding")
        if job.second_order and header.modes and not header.shares:
            raise InputError(
                f"cannot resume {directory.path} with an observable whose second-order fields must "
                "begin with the modes. Remove it, or add --overwrite to start afresh"
            )
        if job.fluctuations is not None and simulation.modes == 0:
            simulation.switch_on(job.fluctuations)
        _track_again(job, simulation)
        return simulation, header, list(faults)
    raise InputError(
        "\n".join([*map(str, faults.values()), "No state is left to resume from. --overwrite starts afresh"])
    )
