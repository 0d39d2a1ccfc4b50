"""The measurements of a run or a scan as xarray's labelled arrays."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.formats.measurements import ENSEMBLE
from hpclat.plan.manifest import is_scan
from hpclat.plan.members import column, label
from hpclat.results.fits import fits_of, report, warnings_of
from hpclat.results.reading import Source, expanded, read_run
from hpclat.results.run import ERROR, Run, Series
from hpclat.results.scan import ScanResults, read_scan

with suppress(ImportError):
    import xarray

SAME_COORDINATE = 1e-10
"""Times or momenta that differ by less than this part are one, whose rounding depended on the step."""
_POINT = "point of the scan"


def _merged(arrays: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
    """The arrays, with one spelling for values that differ only by rounding."""
    values = np.unique(np.concatenate(arrays))
    firsts = values[np.r_[True, ~(np.diff(values) <= SAME_COORDINATE * np.abs(values[1:]))]]
    return [firsts[np.searchsorted(firsts, each, side="right") - 1] for each in arrays]


def _aligned(datasets: list[xarray.Dataset]) -> list[xarray.Dataset]:
    """On the union of their coordinates, with NaN where one has no value."""
    for name in {str(name) for each in datasets for name in each.indexes}:
        owners = [place for place, each in enumerate(datasets) if name in each.indexes]
        arrays = [datasets[place][name].to_numpy() for place in owners]
        if all(np.array_equal(arrays[0], each) for each in arrays):
            continue
        arrays = _merged(arrays) if all(each.dtype.kind == "f" for each in arrays) else arrays
        repeats = any(len(np.unique(each)) < len(each) for each in arrays)
        for place, values in zip(owners, arrays, strict=True):
            own = datasets[place][name]
            # Values that repeat cannot be matched, so their places are.
            counted = {name: np.arange(own.size), f"{name}_value": own.variable.to_base_variable()}
            datasets[place] = datasets[place].assign_coords(
                counted if repeats else {name: (name, values, own.attrs)}
            )
    return list(xarray.align(*datasets, join="outer"))


def _on_grid(scan: ScanResults, datasets: dict[int, xarray.Dataset]) -> xarray.Dataset:
    """One dataset from those of the points, which are given by their place in the scan."""
    labels = [[label(row) for row in scan.rows(axis)] for axis in scan.axes]
    sizes = {axis[0]: len(each) for axis, each in zip(scan.axes, labels, strict=True)}

    def cell(values: dict[str, Any]) -> int:
        rows = zip(scan.axes, labels, strict=True)
        index = [each.index(label([values[key] for key in axis])) for axis, each in rows]
        return int(np.ravel_multi_index(index, tuple(sizes.values())))

    parts = list(datasets.values())
    # A coordinate such as the step may differ between the points, or be absent in some.
    labelling = {name for each in parts for name in each.coords if name not in each.indexes}
    shared = {name for name in labelling if all(name in p and p[name].equals(parts[0][name]) for p in parts)}
    parts = [each.reset_coords([name for name in labelling - shared if name in each]) for each in parts]
    joined = xarray.concat(
        parts,
        _POINT,
        data_vars="all",
        coords="minimal",
        compat="override",
        join="exact",
        combine_attrs="drop_conflicts",
    )
    joined = joined.assign_coords({_POINT: [cell(scan.points[place].values) for place in datasets]})
    joined = joined.reindex({_POINT: np.arange(math.prod(sizes.values()))}).drop_vars(_POINT)
    variables = {name: each.variable.unstack({_POINT: sizes}) for name, each in joined.data_vars.items()}
    whole = xarray.Dataset(variables, joined.coords, joined.attrs)
    return whole.transpose(*sizes, ..., missing_dims="ignore").set_coords(labelling - shared)


def _arrays_in(node: xarray.DataTree) -> xarray.Dataset:
    """With those of its parents' coordinates that it uses."""
    whole, own = node.to_dataset(), node.to_dataset(inherit=False)
    return whole.drop_dims(whole.sizes.keys() - own.sizes.keys())


def stacked(scan: ScanResults, trees: Sequence[xarray.DataTree]) -> xarray.DataTree:
    """`trees` has one for each point. Keys that vary together share the dimension of the first."""
    most = max(len(point.run.seeds) for point in scan.points)
    families: dict[str, dict[tuple[str, int], xarray.Dataset]] = {}
    for place, tree in enumerate(trees):
        for node in tree.descendants:
            dataset = _arrays_in(node)
            if "warnings" in dataset.attrs:
                dataset = dataset.assign_coords(warnings=dataset.attrs["warnings"]).drop_attrs(deep=False)
            if "member" in dataset.indexes:
                dataset = dataset.reindex(member=range(most))
            # A table, its fits and its members' own values share their coordinates.
            family = node.name if "member" in node.dims else node.path.split("/")[1]
            families.setdefault(str(family), {})[node.path, place] = dataset
    nodes: dict[str, dict[int, xarray.Dataset]] = {}
    for members in families.values():
        for (path, place), dataset in zip(members, _aligned(list(members.values())), strict=True):
            nodes.setdefault(path, {})[place] = dataset
    counts = [xarray.Dataset({"members": point.run.members or 1}) for point in scan.points]
    keys = {
        key: (axis[0], column(values))
        for axis in scan.axes
        for key, values in zip(axis, zip(*scan.rows(axis), strict=True), strict=True)
    }
    tables = {path: _on_grid(scan, datasets).assign_coords(keys) for path, datasets in nodes.items()}
    root = _on_grid(scan, dict(enumerate(counts))).fillna(0).astype(int).assign_coords(keys)
    return xarray.DataTree.from_dict({"/": root, **tables})


def load_results(
    source: Source,
    *,
    fit_from: float | None = None,
    fit_until: float | None = None,
    nu_window: Sequence[float] | None = None,
) -> xarray.DataTree:
    """The measurements of a run so far, in lattice units. Needs the extra `hpclat[xarray]`, and no MPI.

    The tree has the node "standard" and one for each observable, each with its own "time". In names, "/"
    becomes "_", as in `load_results("runs/quickstart")["standard"].energy_electric`. Fitted numbers are in a
    child "fits" of their node, and a warning about them is a `UserWarning`. An average has its runs' own
    measurements under "ensemble". A scan is averaged over its seeds, and has its other keys as dimensions.

    Parameters
    ----------
    source
        A run's or a scan's directory, or a measurement file.
    fit_from, fit_until, nu_window
        These replace the job's keys of the same names.

    Returns
    -------
    xarray.DataTree

    Examples
    --------
    >>> hpclat.load_results("runs/small")["pressure"].electric.dims
    ('time', 'direction')
    """
    if sys.modules.get("xarray") is None:
        raise ImportError('load_results needs xarray 2024.10 or later: pip install "hpclat[xarray]"')
    path, window = expanded(source), (fit_from, fit_until, nu_window)
    scan = read_scan(path, (), window).with_rows() if is_scan(path) else None
    runs = [point.run for point in scan.points] if scan else [read_run(path).fitted(*window)]
    trees = [_tree(run) for run in runs]
    tree = stacked(scan, trees) if scan and scan.axes else trees[0]
    if scan:
        status = "finished" if set(scan.statuses.values()) == {"finished"} else "unfinished"
        tree.attrs = trees[0].attrs | {"status": status}
        if scan.axes:
            tree.attrs.pop("members", None)
    for text in (*(scan.notes if scan else ()), *warnings_of(runs)):
        warnings.warn(text, stacklevel=2)
    return tree


def _tree(run: Run) -> xarray.DataTree:
    Dataset, DataTree = xarray.Dataset, xarray.DataTree
    attributes = {"job": json.dumps(run.job), "hpclat_version": run.version, "status": run.status}
    tree = DataTree(Dataset(attrs=attributes | ({"members": run.members} if run.members else {})))
    for name, series in run.observables.items():
        tree[name] = DataTree(Dataset(*_contents(series)))
        if (found := report(run, series)).numbers:
            fits = Dataset(*_contents(fits_of(run, series))).isel(time=0, drop=True)
            fits.attrs["warnings"] = "\n".join(found.warnings)
            tree[f"{name}/{_unused('fits', tree[name])}"] = DataTree(fits)
    if run.seeds:
        members = {name: DataTree(Dataset(*_contents(each, True))) for name, each in run.observables.items()}
        labels = {"member": range(len(run.seeds)), "seeds": ("member", list(run.seeds))}
        tree[_unused(ENSEMBLE, tree)] = DataTree(Dataset(coords=labels), members)
    return tree


def _unused(name: str, node: Any) -> str:
    """A user's observable or dataset keeps its name."""
    return _unused(f"{name}_", node) if name in node else name


def _contents(series: Series, members: bool = False) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The variables, the coordinates and the attributes of a dataset: the mean's, or its `members`'."""
    originals = {*series.datasets, *series.axes}

    def flat(name: str) -> str:
        plain = name.replace("/", "_")
        return name.replace("/", ".") if plain in originals else plain

    def variable(name: str, dimensions: tuple[str, ...], values: Any, prefix: str = "") -> tuple[Any, ...]:
        quantity = series.quantity(name)
        attributes = {"long_name": prefix + quantity.label} | (
            {"units": quantity.unit} if quantity.unit else {}
        )
        return tuple(map(flat, dimensions)), values, attributes

    variables = {}
    coordinates = {name: variable(name, ("time",), series[name]) for name in ("time", "step")}
    for name, values in series.datasets.items():
        dimensions = series.dimensions(name)
        rows, shown = (("member", "time"), series.members(name)) if members else (("time",), values)
        variables[flat(name)] = variable(name, (*rows, *dimensions), shown)
        if name in series.errors and not members:
            variables[flat(name + ERROR)] = variable(
                name, ("time", *dimensions), series.errors[name], "error of "
            )
        for each, length in zip(dimensions, values.shape[1:], strict=True):
            coordinates[flat(each)] = variable(each, (each,), series.coordinates(each, length))
    for name, values in series.axes.items():
        coordinates.setdefault(flat(name), variable(name, series.dimensions(name), values))
    return variables, coordinates, {"options": json.dumps(series.options)}
