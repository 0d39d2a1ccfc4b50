"""A few tiny jobs that hold every pair of registered kinds which the resolver lets through.

A new kind takes part without an edit here, unless it needs a file or a key that `guess` cannot fill.
"""

import itertools
import typing
from dataclasses import dataclass, field

import h5py

import hpclat
from hpclat.options.base import kind_of
from hpclat.plan.preflight import preflight
from hpclat.plan.registry import kinds
from tests.support.configurations import nersc_bytes

DT, STEPS, MODES_BEGIN = 0.02, 6, 2
BOXES = {
    "static": {"lattice.shape": [4, 3, 2]},
    "expanding": {
        "lattice.shape": [4, 4, 1],
        "evolution.geometry": "bjorken",
        "evolution.a_eta": 0.002,
        "evolution.start_time": 0.1,
    },
}
KEYS = {
    "background mv": {"g2mu": 0.5, "jimwlk": {"rapidity": 0.1, "alpha_s": 0.2, "mass": 0.5}},
    "background nuclei": {
        "nucleus_a": "p",
        "nucleus_b": "p",
        "spacing_fm": 0.3,
        "nucleon_width_fm": 0.3,
        "sheets": 2,
    },
    "background random": {"amplitude": 0.3},
    "background overoccupied": {"scale": 1.0, "occupancy": 0.05},
    "background thermal": {"temperature": 0.05, "refreshes": 1, "steps": 4},
    "fluctuations plane_waves": {"waves": [{"momentum": [1, 0, 0.3]}, {"momentum": [0, 1, 0]}]},
    "fluctuations e_mod_file": {"dt": DT},
    "observable gradient_flow": {"flow_times": [0.1]},
    "observable kz_spectrum": {"fluctuations": True},
    "observable statistical": {"momenta": [1.0]},
    "observable topology": {"maps": True},
    "observable wilson_loops": {"sides": [1]},
    "operation seed": {"amplitude": 0.01},
}
FEW = {"modes": 2, "samples": 2}
"""Keys of any fluctuations. Two modes make two batches."""


def guess(annotation):
    return [0.5, 2.0] if typing.get_origin(annotation) is tuple else 1 if annotation is int else 0.5


def files_in(folder, box):
    """The keys of the kinds that read a file, which is written here."""
    shape, a_eta = BOXES[box]["lattice.shape"], BOXES[box].get("evolution.a_eta")
    background = {"kind": "mv", "g2mu": 0.5} if a_eta else {"kind": "random", "amplitude": 0.3}
    simulation = hpclat.Simulation(shape, a_eta=a_eta, start_time=0.1 if a_eta else 0, background=background)
    simulation.switch_on({"kind": "rapidity", "nu": [0, 0]} if a_eta else {"kind": "kick", "momenta": [1]})
    simulation.save(state := folder / f"{box}.h5")
    links = simulation.get("U")
    with h5py.File(lines := folder / f"{box}-lines.h5", "w") as file:
        file["V_A"], file["V_B"] = links[:2, :, :, 0]
    (nersc := folder / f"{box}.nersc").write_bytes(nersc_bytes(links[[0, 1, 2, 0], :, :, :, None]))
    paths = {"background configuration": nersc, "background wilson_lines": lines}
    return lambda name, model: paths.get(name, state if is_required(model, "path") else None)


def is_required(model, key):
    return key in model.model_fields and model.model_fields[key].is_required()


def tables_in(folder, box):
    """By names such as "observable pressure"."""
    path_of, tables = files_in(folder, box), {}
    for family, models in kinds().items():
        for model in (each for each in models if each.is_ours()):
            name, keys = f"{family.__name__.lower()} {kind_of(model)}", model.model_fields
            table = {key: guess(each.annotation) for key, each in keys.items() if each.is_required()}
            table |= {key: FEW[key] for key in FEW if key in keys and family is hpclat.Fluctuations}
            table |= {"every": 2} if family is hpclat.Operation else {}
            table |= {"path": path} if (path := path_of(name, model)) else {}
            tables[name] = table | KEYS.get(name, {}) | {"kind": kind_of(model)}
    return tables


@dataclass
class Case:
    box: str
    tables: dict = field(repr=False)
    names: tuple
    waits: bool = True

    def of(self, family):
        return [self.tables[name] for name in self.names if name.startswith(family)]

    def job(self, directory, changes=None, operations=()):
        (background,), box = self.of("background"), dict(BOXES[self.box])
        start = box.get("evolution.start_time", 0.0)
        if hpclat.built_in(hpclat.Background, background).starts_from():
            box.pop("evolution.start_time", None)
        waiting = {"start_time": start + MODES_BEGIN * DT} if self.waits else {}
        tables = {
            "evolution": {"dt": DT, "steps": STEPS},
            "background": background,
            "fluctuations": next((each | waiting for each in self.of("fluctuations")), None),
            "operations": [*self.of("operation"), *operations],
            "observables": self.of("observable"),
            "output": {"directory": directory, "measure_every": 2},
        }
        return hpclat.load_job(tables, box | (changes or {}))

    def refusal(self, base=None):
        """Without the job of its `base`, it is also started: some kinds can tell only from the fields."""
        try:
            if base is None:
                preflight(job := self.job("nowhere"))
                job.simulation().step(DT, MODES_BEGIN)
            else:
                families = {"operations": hpclat.Operation, "observables": hpclat.Observable}
                built = {
                    key: [hpclat.built_in(f, t) for t in self.of(key[:-1])] for key, f in families.items()
                }
                preflight(base.model_copy(update=built))
        except hpclat.InputError as error:
            return str(error)
        return None

    def plus(self, *names):
        return Case(self.box, self.tables, (*self.names, *names), self.waits)


def pairs_in(names):
    return set(map(frozenset, itertools.combinations(names, 2)))


def covering(folder):
    """The cases; every pair of names that a job could hold; and for those in no case, the refusals."""
    tables = {box: tables_in(folder, box) for box in BOXES}
    backgrounds, fluctuations, extras = (
        [name for name in tables["static"] if name.startswith(families)]
        for families in ("background", "fluctuations", ("operation", "observable"))
    )
    wanted = pairs_in([*backgrounds, *fluctuations, *extras]) - pairs_in(backgrounds) - pairs_in(fluctuations)
    left, refusals, bases = set(wanted), {pair: set() for pair in wanted}, []

    def fits(case, base=None):
        if (message := case.refusal(base)) is not None:
            for pair in pairs_in(case.names):
                refusals[pair].add(message)
        return message is None

    for box, background, modes in itertools.product(BOXES, backgrounds, [*fluctuations, None]):
        names = tuple(filter(None, (background, modes)))
        # Modes that wait are the harder case, but those of a file must begin at its time.
        waits = "path" not in tables[box].get(modes, {})
        tried = [Case(box, tables[box], names, each) for each in (waits, False)]
        if base := next(filter(fits, tried), None):
            job = base.job("nowhere")
            bases.append((base, job, [name for name in extras if fits(base.plus(name), job)]))
    cases = []

    def cover(case, job, allowed):
        for name in allowed:
            if name not in case.names and {frozenset((name, each)) for each in case.names} & left:
                case = case.plus(name) if fits(case.plus(name), job) else case
        if pairs_in(case.names) & left:
            cases.append(case)
            left.difference_update(pairs_in(case.names))

    for base, job, allowed in sorted(bases, key=lambda each: -len(each[2])):
        cover(base, job, allowed)
    for pair in sorted(wanted, key=sorted):
        for base, job, allowed in bases:
            added = sorted(pair - set(base.names))
            if pair in left and set(added) <= set(allowed) and fits(base.plus(*added), job):
                cover(base.plus(*added), job, allowed)
    for pair in left:  # Two kinds that need different boxes have not met yet.
        for base, job, allowed in bases if not refusals[pair] else ():
            if pair <= {*base.names, *extras} and pair & {*base.names, *allowed}:
                fits(base.plus(*(pair - set(base.names))), job)
    return cases, wanted, {pair: refusals[pair] for pair in left}
