"""What a state keeps besides its four fields, and what it refuses to keep."""

from dataclasses import dataclass

import h5py
import numpy as np
import pytest

import hpclat
from halo.world import alone, world
from hpclat import InputError, Simulation
from hpclat.formats.state import restore_state, save_state
from hpclat.formats.verification import verify_state
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.state.parts import OF_MODES, StatePart
from hpclat.state.state import State
from tests.support.runs import contents, flip_byte, tiny_job

SHAPE = (4, 3, 5)


@dataclass
class Held(StatePart):
    held: Field
    numbers: tuple[int, ...]
    table: dict[str, str]


def held(state):
    return {folder: part for (_, folder), part in state.parts.items() if isinstance(part, Held)}


def filled(ranks):
    state = State(Lattice(SHAPE, world=ranks), modes=1)
    noise = hpclat.random_numbers(state, 1, "test", (2, 3))
    state.arrays |= {
        "real": noise[..., 0, 0],
        "deep/complex": (noise + 1j * noise[..., ::-1]).astype(np.complex64),
        "whole": hpclat.coordinates(state)[2],
        "flags": noise[..., 0] > 0,
        "empty": noise[..., :0],
        f"{OF_MODES}gaps": np.where(noise > 0, noise, np.nan),
    }
    forms = [("group", 3, None), ("algebra", 1, 2), ("real", 1, None), ("real", 6, 1), ("algebra", 3, 0)]
    for number, form in enumerate(forms):
        field = Field(state.lattice, *form)
        state.keep(Held(field, (1, number), {"a": "b"}), f"{OF_MODES if form[2] else ''}{number}/")
        for mode, direction in np.ndindex(len(field.array), field.directions):
            values = hpclat.random_numbers(state, 1, f"{mode} {direction}", field.element_shape)
            field.write(values + 0j if field.kind == "group" else values, direction, mode)
    state.memory |= {"count": 3, f"{OF_MODES}scale": np.ones(1)}
    return state


def assert_same_stores(found, expected):
    np.testing.assert_equal(found.memory, expected.memory)
    assert (found.arrays.keys(), held(found).keys()) == (expected.arrays.keys(), held(expected).keys())
    for name, array in expected.arrays.items():
        np.testing.assert_array_equal(found.arrays[name], array, strict=True)
    for folder, part in held(expected).items():
        twin = held(found)[folder]
        assert (twin.held.kind, twin.held.modes) == (part.held.kind, part.held.modes)
        assert (twin.numbers, twin.table) == (part.numbers, part.table)
        np.testing.assert_array_equal(twin.held.get(), part.held.get(), strict=True)


def test_files_and_copies_keep_all_stores(tmp_path):
    state = filled(alone())
    save_state(state, tmp_path / "state.h5", equal_time=True)
    assert verify_state(tmp_path / "state.h5")
    assert_same_stores(Simulation.load(tmp_path / "state.h5").state, state)
    twin = state.copy()
    assert_same_stores(twin, state)
    twin.arrays["real"] += 1
    held(twin)["2/"].held.clear()
    assert_same_stores(state, filled(alone()))


@pytest.mark.mpi
def test_the_stores_do_not_depend_on_the_ranks(shared_path):
    own = shared_path / f"{world().rank}.h5"
    save_state(filled(alone()), own, equal_time=False)
    save_state(filled(world()), shared_path / "all.h5", equal_time=False)
    assert own.read_bytes() == (shared_path / "all.h5").read_bytes()
    assert_same_stores(Simulation.load(shared_path / "0.h5").state, filled(world()))


def test_entries_of_the_modes_go_with_them():
    state = filled(alone())
    background = state.copy(fluctuations=False)
    state.set_modes(2)
    assert (list(state.memory), len(state.arrays), list(held(state))) == (["count"], 5, ["0/", "2/", "4/"])
    assert_same_stores(background, state)


def test_an_equal_time_view_writes_to_the_state():
    state = filled(alone())
    state.step(0.1)
    state.equal_time().arrays["new"] = np.ones(SHAPE)
    assert "new" in state.arrays


@pytest.mark.parametrize("name", ["arrays/real", "kept/0/held/covariant"])
def test_a_flipped_bit_is_found(name, tmp_path):
    save_state(filled(alone()), tmp_path / "state.h5", equal_time=False)
    flip_byte(tmp_path / "state.h5", name)
    for read in (Simulation.load, verify_state):
        with pytest.raises(InputError, match=f"checksum of {name}"):
            read(tmp_path / "state.h5")


@pytest.mark.parametrize(
    ("store", "entries", "message"),
    [
        *(("memory", {"x": value}, "cannot keep state") for value in ("text", None, {}, [[1], [1, 2]])),
        ("memory", {"x": np.ma.masked_less([1, 2], 2)}, "MaskedArray"),
        *(("memory", {name: 1}, "cannot keep the name") for name in (1, "", "/a", "a//b", "a/.", "a\0")),
        ("memory", {"a": 1, "a/b/c": 2}, "both 'a' and 'a/b/c'"),
        ("arrays", {"E": np.zeros((3, *SHAPE, 3))}, "first axes must be"),
        ("arrays", {"x": np.full(SHAPE, "a")}, "cannot keep state"),
    ],
)
def test_what_a_file_would_lose_is_refused(store, entries, message, tmp_path):
    simulation = Simulation(SHAPE)
    getattr(simulation.state, store).update(entries)
    with pytest.raises(InputError, match=message):
        simulation.save(tmp_path / "state.h5")
    assert not contents(tmp_path)


class Hoarder(hpclat.Observable):
    kind: str = "hoarder"
    case: str

    def measure(self, state):
        rank, sites = state.lattice.world.rank, state.lattice.grid.local_shape
        if self.case == "values":
            state.memory["x"] = state.E.get()
        elif self.case == "presence" and rank:
            state.memory["x"] = np.ones(1)
        elif self.case == "type":
            state.arrays["x"] = np.ones(sites, complex if rank else float)
        return {}


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("case", ["values", "presence", "type"])
def test_a_run_refuses_differences_between_ranks_before_its_first_step(case, shared_path):
    with pytest.raises(InputError, match=r"\['x'\] differs between ranks"):
        hpclat.run(tiny_job(shared_path / "out", {"observables": [Hoarder(case=case)]}), quiet=True)
    world().barrier()  # Rank 0 removes the empty directory.
    assert not list(shared_path.glob("out/*.h5"))


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("version", [1, 2])
def test_sites_in_the_memory_of_one_rank_do_not_go_to_several(version, shared_path, capsys):
    state, own = State(Lattice(SHAPE, world=alone())), shared_path / f"{world().rank}.h5"
    state.memory["E"] = state.E.get()
    save_state(state, own, equal_time=False)
    assert "belong in state.arrays" in capsys.readouterr().err
    with h5py.File(own, "r+") as file:
        file.attrs["format_version"] = version
    assert "E" in restore_state(state, own).memory
    world().barrier()
    with pytest.raises(InputError, match=r"memory\['E'\].*Go on with the ranks that wrote it"):
        Simulation.load(shared_path / "0.h5")


@pytest.mark.mpi(min_size=2)
def test_equal_blocks_in_the_memory_do_not_go_to_one_rank(shared_path):
    shape = (2 * world().size, 3, 5)
    simulation = Simulation(shape, ranks=(world().size, 1, 1))
    simulation.state.memory["sum"] = np.zeros((2, 3, 5))
    simulation.save(shared_path / "state.h5")
    restore_state(simulation.state, shared_path / "state.h5")
    with pytest.raises(InputError, match=r"each rank has \[2, 3, 5\] sites"):
        restore_state(State(Lattice(shape, world=alone())), shared_path / "state.h5")
