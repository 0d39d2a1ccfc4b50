"""State files: what they hold, and what is refused."""

import shutil
import zlib

import h5py
import numpy as np
import pytest

from halo.world import alone, world
from hpclat import InputError, RunError, Simulation
from hpclat.formats.header import read_header
from hpclat.formats.state import restore_state, save_state
from hpclat.physics.basics.files import FileBackground, FileFluctuations
from tests.support import paper
from tests.support.runs import datasets, flip_byte
from tests.support.states import REFERENCE, fields_of, same_bits, state_from

START = REFERENCE / "su2.start.h5"


@pytest.fixture
def copy(tmp_path):
    return shutil.copyfile(START, tmp_path / "copy.h5")


@pytest.fixture
def saved(tmp_path):
    Simulation.load(START).save(tmp_path / "saved.h5")
    return tmp_path / "saved.h5"


@pytest.mark.parametrize("path", sorted(REFERENCE.glob("su*.h5")), ids=lambda path: path.name)
def test_reference_files_load(path):
    simulation = Simulation.load(path)
    assert paper.difference(fields_of(simulation.state), paper.load(path)) < 1e-14


def test_a_file_is_plain_hdf5_with_zlibs_checksums(saved):
    with h5py.File(saved) as file, h5py.File(START) as original:
        assert {name: file.attrs[name] for name in original.attrs} == {**original.attrs, "format_version": 3}
        for name in "UEae":
            np.testing.assert_allclose(file[name], original[name], rtol=0, atol=1e-14, strict=True)
            assert file[name].attrs["crc32"] == zlib.crc32(file[name][...])


@pytest.mark.parametrize("precision", ["double", "single"])
def test_an_exact_file_restores_everything(precision, tmp_path):
    state = state_from(paper.load(START), a_eta=0.7, precision=precision)
    state.time, state.time_residual, state.electric_lag, state.steps_taken = 2.5, 1e-17, 0.05, 7
    state.scheme, state.memory = "naive", {"log/scale": np.array([1.5, 2.5]), "count": np.array(3)}
    save_state(state, tmp_path / "state.h5", equal_time=False)
    back = Simulation.load(tmp_path / "state.h5").state
    for name in ("time", "time_residual", "electric_lag", "steps_taken", "scheme", "geometry"):
        assert getattr(back, name) == getattr(state, name)
    np.testing.assert_equal(back.memory, state.memory)
    for name in "UEae":
        np.testing.assert_array_equal(getattr(back, name).get(), getattr(state, name).get(), strict=True)


@pytest.mark.mpi
def test_the_file_is_the_same_byte_for_byte_on_any_ranks(shared_path):
    fields, own = paper.random_fields((4, 3, 9), 2, 2, seed=1), shared_path / f"{world().rank}.h5"
    save_state(state_from(fields), shared_path / "all.h5", equal_time=False)
    serial = state_from(fields, world=alone())
    save_state(serial, own, equal_time=False)
    assert own.read_bytes() == (shared_path / "all.h5").read_bytes()
    across = Simulation.load(shared_path / "all.h5", ranks=(1, 1, world().size))
    assert same_bits(fields_of(across.state), fields_of(serial))


@pytest.mark.mpi
def test_one_bad_site_is_refused_on_all_ranks(shared_path):
    path = shared_path / "bad.h5"
    if world().rank == 0:
        with h5py.File(shutil.copyfile(START, path), "r+") as file:
            file["e"][-1, -1, -1, -1, -1, -1] = np.inf
    with pytest.raises(InputError, match="e holds non-finite"):
        Simulation.load(path)


def test_compressed_and_big_endian_datasets_load(copy):
    with h5py.File(copy, "r+") as file:
        for name, values in datasets(START).items():
            del file[name]
            file.create_dataset(name, data=values.astype(values.dtype.newbyteorder(">")), compression="gzip")
        file.attrs["format"] = np.bytes_("hpclat-state")
    assert same_bits(fields_of(Simulation.load(copy).state), fields_of(Simulation.load(START).state))


def replace(file, name, values):
    del file[name]
    file[name] = values


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: replace(file, "E", file["E"][...] * np.nan), "E holds non-finite"),
        (lambda file: replace(file, "U", file["U"][...] * 1.001), r"outside SU\(2\)"),
        (lambda file: replace(file, "U", file["U"][...] * 1j), r"outside SU\(2\)"),
        (lambda file: replace(file, "U", file["U"][...].real), "U must be complex"),
        (lambda file: replace(file, "U", file["U"][0]), "U must have the shape"),
        (lambda file: replace(file, "e", file["e"][:1]), "e must have the shape"),
        (lambda file: file.pop("a"), "a is missing"),
        (lambda file: file.attrs.pop("format"), "not an hpclat-state file"),
        (lambda file: file.attrs.pop("time"), "`time` must be a finite number"),
        (lambda file: file.attrs.update(electric_lag=np.nan), "`electric_lag` must be a finite number"),
        (lambda file: file.attrs.update(format_version=99, hpclat_version="9.1"), "99, from hpclat 9.1"),
    ],
)
def test_bad_contents_are_refused_by_name(copy, spoil, message):
    with h5py.File(copy, "r+") as file:
        spoil(file)
    with pytest.raises(InputError, match=message):
        Simulation.load(copy)


def test_missing_foreign_and_cut_files_are_refused(saved, tmp_path):
    (tmp_path / "text").write_text("hello")
    (tmp_path / "cut").write_bytes(saved.read_bytes()[:-100])
    for name, message in {
        "none": "No such file",
        "text": "not an HDF5",
        "cut": "cut short",
        "": "directory",
    }.items():
        with pytest.raises(InputError, match=message):
            Simulation.load(tmp_path / name)


@pytest.mark.parametrize("name", "UEae")
def test_one_flipped_bit_in_a_field_is_found(saved, name):
    flip_byte(saved, name)
    with pytest.raises(InputError, match=f"checksum of {name}"):
        Simulation.load(saved)


def test_a_flipped_bit_in_the_time_or_the_job_is_found(tmp_path):
    state, path = Simulation.load(START).state, tmp_path / "state.h5"
    state.time = 1.2345
    save_state(state, path, equal_time=False, job={"seed": 4321})
    sound = path.read_bytes()
    for old, new in ((b"4321", b"4320"), (np.float64(1.2345).tobytes(), np.float64(1.2346).tobytes())):
        path.write_bytes(sound.replace(old, new))
        with pytest.raises(InputError, match="damaged"):
            read_header(path)


@pytest.mark.timeout(60, method="thread")
def test_garbled_texts_are_refused_where_hdf5_would_hang(saved):
    data = bytearray(saved.read_bytes())
    first = data.index(b"GCOL") + 16
    data[first : first + 16] = bytes(16)
    saved.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_header(saved)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"shape": 4}, "lattice.shape"),
        ({"colours": 3}, "lattice.group"),
        ({"a_eta": 1.0}, "evolution.geometry"),
    ],
)
def test_a_file_of_another_lattice_is_refused_with_the_key(saved, options, key):
    with pytest.raises(InputError, match=key):
        restore_state(Simulation(**{"shape": (6, 4, 5)} | options).state, saved)


def test_file_starts_bring_a_checkpoint_to_equal_time(tmp_path):
    first, path = Simulation.load(START), tmp_path / "staggered.h5"
    first.step(0.1, 3)
    first.save(path, exact=True)
    second = Simulation(
        (6, 4, 5), background=FileBackground(path=path), fluctuations=FileFluctuations(path=path)
    )
    assert (second.time, second.steps_taken) == (first.time, 0)
    assert paper.difference(fields_of(second.state), fields_of(first.state)) < 1e-14


def test_a_missing_directory_is_a_clear_error(tmp_path):
    with pytest.raises(RunError, match=r"cannot write .*No such file"):
        Simulation(2).save(tmp_path / "absent" / "state.h5")


def test_single_precision_links_are_brought_back_to_the_group_in_double(tmp_path):
    single = Simulation(3, 3, "single")
    single.set("U", paper.random_group((3, 3, 3, 3), 3, seed=1) * (1 + 1e-5))
    single.save(tmp_path / "single.h5")
    double = Simulation(3, 3, background=FileBackground(path=tmp_path / "single.h5"))
    assert double.measure()["links/distance"] < 1e-14
    np.testing.assert_allclose(double.get("U"), single.get("U"), atol=2e-5)
