"""The memory and the disk that `hpclat check` promises, beside what a run takes."""

import gc
import tracemalloc

import pytest

import hpclat
from hpclat.execution.resources import Needs
from hpclat.formats import state
from hpclat.state.footprint import INTERPRETER_BYTES

ROUGH = {"tolerance": 1e-2, "max_iterations": 3}
STATIC = {"lattice.shape": 24, "background": {"kind": "random", "amplitude": 0.05}}
GLASMA = {
    "lattice.shape": [112, 112, 1],
    "evolution.geometry": "bjorken",
    "evolution.start_time": 0.1,
    "background": {"kind": "mv", "g2mu": 0.1, "mass": 0.2},
}
VACUUM = GLASMA | {"fluctuations": {"kind": "glasma_vacuum", "nu": [1, 2], "samples": 2}}


def measuring(kind, start=STATIC, **options):
    return start | {"observables": [{"kind": kind, **options}]}


CASES = {
    "pressure": measuring("pressure"),
    "modes": measuring("modes", STATIC | {"fluctuations": {"kind": "random", "modes": 3}}),
    "overoccupied": STATIC | {"background": {"kind": "overoccupied", "occupancy": 1e-3}},
    "occupation": measuring("occupation", **ROUGH),
    "statistical": measuring("statistical", momenta=[0.5], **ROUGH),
    "tensor": measuring("energy_momentum", sites=True, cells=8),
    "flow": measuring("gradient_flow", flow_times=[0.05]),
    "loops": measuring("wilson_loops", flow_time=0.05),
    "topology": measuring("topology", flow_time=0.1, flow_every=1),
    "heavy quark": measuring("heavy_quark"),
    "collision": measuring("gluons", GLASMA, **ROUGH),
    "one loop": measuring("one_loop", VACUUM),
    "emission": measuring("gluons", VACUUM, **ROUGH),
}


@pytest.mark.parametrize("case", CASES)
def test_the_estimate_is_near_the_peak(tmp_path, monkeypatch, case):
    """The buffers for files do not grow with the lattice, and are counted with the interpreter."""
    peaks, write_file = [], state.write_file

    def write_unseen(*arguments):
        peaks.append(tracemalloc.get_traced_memory()[1])
        write_file(*arguments)
        tracemalloc.reset_peak()

    monkeypatch.setattr(state, "write_file", write_unseen)
    monkeypatch.setattr("hpclat.state.fields.field.SLAB_BYTES", 2**16)
    monkeypatch.setattr("hpclat.state.solvers.gauss.BATCH_BYTES", 2**16)
    tables = {"evolution": {"dt": 0.05, "steps": 2}, "output": {"directory": tmp_path, "measure_every": 2}}
    job = hpclat.load_job(tables, CASES[case])
    hpclat.run(job, quiet=True)  # It compiles the kernels.
    gc.collect()
    tracemalloc.start()
    try:
        hpclat.run(job, overwrite=True, quiet=True)
    finally:
        tracemalloc.stop()
    needs = Needs.of(job, 1)
    assert 0.9 < (needs.memory - INTERPRETER_BYTES) / max(peaks) < 1.35
    assert (tmp_path / "final.h5").stat().st_size == pytest.approx(needs.state_file, rel=0.02)
