"""Saving and loading the fields, by all ranks together. The file is the same whatever the ranks."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from halo import drafts
from halo.grid import Grid
from halo.io import Array, Index, Stream, combined
from halo.shared_file import read_back
from halo.split import Triple
from halo.world import on_first_rank
from hpclat.errors import InputError, RunError
from hpclat.formats import hdf5
from hpclat.formats.header import ARRAYS, KEPT, Form, Header, Precision, read_header
from hpclat.formats.origin import origin_of
from hpclat.formats.writing import reporting, write_failure
from hpclat.state.fields.checks import LINK_TOLERANCE, find_fault, projected
from hpclat.state.fields.field import Field
from hpclat.state.footprint import modes_saved_at_once
from hpclat.state.geometry import Geometry
from hpclat.state.parts import TWISTS, Course, Parts, take_parts
from hpclat.state.state import State
from hpclat.state.stores import USE_ARRAYS, require_keepable, spans

Source = Callable[[Index, slice], Array]
"""Gives this rank's values for one index of the leading axes and some of its x planes."""
Sink = Callable[[Index, slice, Array], None]


def write_file(
    grid: Grid, path: Path, describe: Callable[[h5py.File], None], contents: Mapping[str, tuple[Form, Source]]
) -> None:
    """Write a file that appears only when it has been read back whole. Collective.

    Rank 0 lays it out with `describe`, all ranks fill it, and rank 0 adds the checksums. Each of these stages
    closes the file before the next opens it, which is what NFS needs to show one's writes to the next.
    """
    world = grid.world
    draft = world.broadcast(drafts.draft_of(path))
    forms = {name: form for name, (form, _) in contents.items()}
    try:
        extents = on_first_rank(world, lambda: _lay_out(draft, path, describe, forms))
        checksums = {name: _fill(grid, draft, path, *contents[name], extents[name]) for name in contents}
        on_first_rank(world, lambda: _seal(draft, path, checksums))
        with world.together(), reporting(path):
            shares = read_back(world, draft, list(extents.values()))
        for name, found in zip(extents, combined(world, shares), strict=True):
            if found != checksums[name]:
                raise RunError(
                    f"cannot write {path}: the file system gave back other bytes for {name} than it got. "
                    "Use another one, and tell its administrator. Earlier files are unharmed"
                )
        on_first_rank(world, lambda: _commit(draft, path))
    finally:
        if world.rank == 0:
            drafts.discard(draft)


def _lay_out(
    draft: Path, path: Path, describe: Callable[[h5py.File], None], forms: Mapping[str, Form]
) -> dict[str, tuple[int, int]]:
    """Reserve a contiguous place for each dataset, and return their offsets and sizes."""
    extents = {}
    with reporting(path), hdf5.editing(draft, "w") as file:
        describe(file)
        for name, form in forms.items():
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            dataset = file.create_dataset(name, form.shape, form.dtype, dcpl=early)
            dataset.attrs.update(form.attributes)
            size = math.prod(form.shape) * form.dtype.itemsize
            extents[name] = dataset.id.get_offset() if size else 0, size
    return extents


def _fill(grid: Grid, draft: Path, path: Path, form: Form, source: Source, extent: tuple[int, int]) -> int:
    offset, size = extent
    if size == 0:
        return 0
    stream = Stream(grid, form.shape, form.site_axes, form.dtype)
    stream.write(draft, offset, source)
    checksum = stream.finish()
    with grid.world.together():
        if isinstance(stream.error, FileNotFoundError):
            raise RunError(f"cannot write {path}: not all ranks see its directory. Use a shared file system")
        if stream.error is not None:
            raise write_failure(path, stream.error)
    return checksum


def _seal(draft: Path, path: Path, checksums: Mapping[str, int]) -> None:
    with reporting(path), hdf5.editing(draft, "r+") as file:
        for name, checksum in checksums.items():
            file[name].attrs["crc32"] = checksum


def _commit(draft: Path, path: Path) -> None:
    with reporting(path):
        drafts.commit(draft, path)


def read_dataset(grid: Grid, path: Path, name: str, site_axes: int, sink: Sink) -> None:
    """Hand this rank's part of a dataset to `sink`, and then verify the checksum. Collective."""
    world = grid.world
    with ExitStack() as stack:
        fault, marks = None, None
        try:
            with hdf5.interpreting(path):
                dataset = stack.enter_context(hdf5.opened(path))[name]
                stored = hdf5.attribute(dataset, "crc32")
                marks = stored, dataset.shape, dataset.dtype
        except InputError as error:
            fault = error
        first_marks = world.broadcast(marks)
        with world.together():
            if fault is not None and world.rank == 0:
                raise fault
            if marks != first_marks:  # This is no damage, and a resume must not set the file aside for it.
                raise RunError(
                    f"rank {world.rank} does not see the same {path} as rank 0. Use a shared file system. "
                    "If the file was written a moment ago, try again in a minute"
                )
        if dataset.size == 0:
            return
        stream = Stream(grid, dataset.shape, site_axes, dataset.dtype)
        stream.read(dataset, sink)
    checksum = stream.finish()
    with world.together():
        if stream.error is not None:
            raise hdf5.damaged(path, stream.error)
    hdf5.require_checksum(path, name, stored, checksum)


class OtherRanksError(InputError):
    """The file is sound, but not for this layout of ranks."""


def _place(field: Field, index: Index) -> tuple[int, int]:
    """The direction and the mode at an index of a file's leading axes, ([mode,] [direction])."""
    return index[-1] if field.directions > 1 else 0, 0 if field.modes is None else index[0]


def _of_field(field: Field, *described: str) -> tuple[Form, Source]:
    leading = field.shape[: -3 - len(field.element_shape)]
    shape = (*leading, *field.lattice.shape, *field.element_shape)
    attributes = {key: getattr(field, key) for key in described if getattr(field, key) is not None}
    form = Form(shape, field.dtype, len(leading), attributes)
    return form, lambda index, planes: field.read(*_place(field, index), planes=planes)


def _of_array(array: Array, sides: Triple) -> tuple[Form, Source]:
    return Form((*sides, *array.shape[3:]), array.dtype), lambda _, planes: array[planes]


def _kicked_in_parts(state: State) -> Source:
    """The e of equal time, a few modes after another. All ranks ask for the modes in the same order."""
    size = modes_saved_at_once(state.modes, state.lattice.grid.split)
    held: dict[int, Field] = {}

    def source(index: Index, planes: slice) -> Array:
        (part, mode), direction = divmod(index[0], size), index[1]
        if part not in held:
            held.clear()
            held[part] = state.with_modes(range(state.modes)[part * size :][:size]).equal_time().e
        return held[part].read(direction, mode, planes)

    return source


def _contents(state: State, header: Header, kept: Mapping[str, Field]) -> dict[str, tuple[Form, Source]]:
    """All that spans the lattice, in the order of the file."""
    contents = {name: _of_field(getattr(state, name)) for name in header.shapes()}
    for name in sorted(kept):
        contents[KEPT + name] = _of_field(kept[name], "kind", "directions", "modes")
    for name in sorted(state.arrays):
        contents[ARRAYS + name] = _of_array(np.asarray(state.arrays[name]), header.shape)
    return contents


def save_state(state: State, path: Path, *, equal_time: bool, **history: Any) -> None:
    """Write a state file, which appears whole or not at all. Collective.

    Without `equal_time` the staggered fields are stored untouched, so that stepping on from the file
    gives the same bits. `history` may give the header's `seed`, `job` and `rows`.
    """
    lattice = state.lattice
    require_keepable(state)
    sites = lattice.grid.local_shape
    large = state.modes > modes_saved_at_once(state.modes, lattice.grid.split) and not state.holds_equal_time
    in_parts = large and equal_time and state.electric_lag and not state.second_order
    fields = (state.with_modes(range(0)) if in_parts else state).equal_time() if equal_time else state
    entries: dict[str, Any] = {} if state.twists is None else {TWISTS: state.twists}
    for (_, folder), part in state.parts.items():
        entries |= part.entries(folder)
    kept = {name: entries.pop(name) for name, value in list(entries.items()) if isinstance(value, Field)}
    header = Header(
        lattice.shape,
        lattice.colours,
        cast("Precision", lattice.precision),
        state.modes,
        time=float(state.time),
        electric_lag=float(fields.electric_lag),
        time_residual=float(state.time_residual),
        step=state.steps_taken,
        geometry=state.geometry.name,
        a_eta=state.geometry.a_eta,
        scheme=state.scheme,
        integrator=state.integrator,
        mode_precision="single" if state.a.precision != lattice.precision else None,
        memory=state.memory | entries,
        shares=state.a2.count,
        blocks={name: sites for name, each in state.memory.items() if spans(name, np.shape(each), sites)},
        origin=state.recorded_origin(),
        **history,
    )
    contents = _contents(fields, header, kept)
    if in_parts:
        contents |= {"a": _of_field(state.a), "e": (_of_field(state.e)[0], _kicked_in_parts(state))}
    write_file(lattice.grid, path, header.write, contents)


def fitting_header(path: Path, shape: Triple, colours: int, geometry: Geometry) -> Header:
    """The header of a state file, if the file fits such a run. Not collective."""
    header = read_header(path)
    header.require(path, shape, colours, geometry.a_eta)
    return replace(header, origin=origin_of(header, path))


def matching_header(state: State, path: Path) -> Header:
    """`fitting_header` for this state, on all ranks. Collective."""
    lattice = state.lattice
    return on_first_rank(
        lattice.world, lambda: fitting_header(path, lattice.shape, lattice.colours, state.geometry)
    )


def _read_field(state: State, name: str, path: Path, tolerance: float | None) -> None:
    field, faults = getattr(state, name), []

    def store(index: Index, planes: slice, values: Array) -> None:
        if fault := find_fault(name, values, field.real, tolerance):
            faults.append(fault)
            return
        if field.kind == "group" and values.itemsize < field.dtype.itemsize:
            values = projected(values.astype(complex))  # Or the links would stay those of single precision.
        field.write(values.astype(field.dtype, copy=False), *_place(field, index), planes=planes)

    read_dataset(state.lattice.grid, path, name, len(field.element_shape), store)
    with state.lattice.world.together():
        if faults:
            raise InputError(f"{path}: {faults[0]}")


def _read_array(state: State, name: str, path: Path, form: Form) -> Array:
    array = np.empty((*state.lattice.grid.local_shape, *form.shape[3:]), form.dtype.newbyteorder("="))
    read_dataset(
        state.lattice.grid,
        path,
        name,
        form.site_axes,
        lambda _, planes, values: np.copyto(array[planes], values),
    )
    return array


def _read_part_field(state: State, name: str, path: Path, form: Form) -> Field:
    field = Field(state.lattice, **form.attributes)

    def store(index: Index, planes: slice, values: Array) -> None:
        field.write(values, *_place(field, index), planes=planes)

    read_dataset(state.lattice.grid, path, KEPT + name, form.site_axes, store)
    return field


def read_parts(state: State, path: Path, header: Header, folder: str = "") -> tuple[Parts, dict[str, Any]]:
    """The file's parts below a folder, and the entries of `memory` there that belong to none. Collective."""
    entries: dict[str, Any] = {name: each for name, each in header.memory.items() if name.startswith(folder)}
    entries.pop(TWISTS, None)
    for name, form in header.part_fields.items():
        if name.startswith(folder):
            entries[name] = _read_part_field(state, name, path, form)
    return take_parts(entries), entries


def _require_fitting_memory(state: State, path: Path, header: Header) -> None:
    """Refuse an array on the sites in `memory`, unless each rank has the sites that it was made for."""
    world, sites = state.lattice.world, state.lattice.grid.local_shape
    with world.together():
        for name, values in header.memory.items():
            if header.blocks is not None:
                block = header.blocks.get(name, sites)
            elif spans(name, values.shape, header.shape) or spans(name, values.shape, sites):
                block = header.shape  # Format 1 kept the part of rank 0, which is all only on one rank.
            else:
                continue
            if block != sites:
                raise OtherRanksError(
                    f"{path} holds state.memory[{name!r}], which has the axes of a rank's sites and is right "
                    f"only where each rank has {list(block)} sites, not {list(sites)}. Go on with the ranks "
                    f"that wrote it. {USE_ARRAYS}"
                )


def read_fields(state: State, path: Path, header: Header, names: Iterable[str]) -> None:
    """Fill some of the fields from a file whose header matches, refusing bad values. Collective."""
    for name in names:
        _read_field(state, name, path, LINK_TOLERANCE[header.precision])


def restore_state(state: State, path: Path, *, check_links: bool = True) -> Header:
    """Make `state` what it was when it was saved. Collective."""
    header = matching_header(state, path)
    _require_fitting_memory(state, path, header)
    for store in (state.memory, state.arrays, state.parts):
        store.clear()
    state.mode_precision = header.mode_precision or state.lattice.precision
    state.set_modes(header.modes, header.twists)
    if header.modes:  # An older file does not say when they began.
        state.keep(Course(-1 if header.step else 0))
    parts, memory = read_parts(state, path, header)
    state.parts.update(parts)
    state.memory.update(memory)
    state.set_second_order(header.shares > 0)
    for name in header.shapes():
        _read_field(state, name, path, LINK_TOLERANCE[header.precision] if check_links else None)
    for name, form in header.extras.items():
        if name.startswith(ARRAYS):
            state.arrays[name.removeprefix(ARRAYS)] = _read_array(state, name, path, form)
    state.time, state.time_residual = header.time, header.time_residual
    state.electric_lag, state.steps_taken = header.electric_lag, header.step
    state.origin = dict(header.origin or {})
    return header
