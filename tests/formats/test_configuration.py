"""Links from other codes' gauge configurations."""

import functools
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from halo.world import alone, world
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.formats.configurations import reading
from hpclat.physics.basics.configuration import ConfigurationBackground
from hpclat.state.fields.lattice import Lattice
from hpclat.state.state import State
from tests.support import paper
from tests.support.configurations import (
    bare_bytes,
    bridge_bytes,
    ildg_bytes,
    lime_record,
    milc_bytes,
    nersc_bytes,
    openqcd_bytes,
    scidac_bytes,
    stored,
)
from tests.support.manual import DOCS, snippets

SAMPLES = Path(__file__).parents[3] / "shared" / "gauge-files"
SHAPE, SLICES = (4, 3, 5), 2
all_formats = pytest.mark.parametrize("writer", [nersc_bytes, ildg_bytes, scidac_bytes, milc_bytes])
LINKS = paper.random_group((4, *SHAPE, SLICES), 3)


def start(path, time_slice=0, shape=SHAPE, colours=3, ranks=None, precision="double", **keys):
    state = State(Lattice(shape, colours, precision, world=ranks or alone()))
    ConfigurationBackground(path=path, time_slice=time_slice, **keys).apply(state, seed=0)
    return state


@pytest.fixture
def load(tmp_path):
    def from_bytes(content, **options):
        (tmp_path / "links").write_bytes(content)
        return start(tmp_path / "links", **options).U.get()

    return from_bytes


def assert_in_group(U):
    assert np.abs(U @ paper.dagger(U) - np.eye(U.shape[-1])).max() < 1e-14
    assert np.abs(np.linalg.det(U) - 1).max() < 1e-14


def with_link_times(factor, site=(3, 2, 4)):
    links = LINKS.copy()
    links[1, *site, 0] *= factor
    return links


def flipped(content, position):
    return content[:position] + bytes([content[position] ^ 1]) + content[position + 1 :]


needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public sample configurations are absent")


@needs_samples
@pytest.mark.parametrize(
    ("name", "side", "colours", "checksum", "plaquette", "tolerance"),
    [
        ("nersc.l8t4b3360", 8, 3, "b379560a", 0.503516972661, 1e-11),
        ("lat.sample.l4444.ildg", 4, 3, "37affb9c 2fc07bbf", 0.606794207805, 1e-7),
        ("lat.sample.l4444.scidac", 4, 3, "37affb9c 2fc07bbf", 0.606794207805, 1e-7),
        ("lat.sample.l4444", 4, 3, "02352c05 d137321d", 0.606794207805, 1e-7),
        ("lat.sample.l4448.foreign", 4, 3, None, 0.581541342478, 1e-7),
        ("hmc-4444-su2.ildg", 4, 2, None, 0.437752936458, 1e-11),
        ("hmc-4444-su3.ildg", 4, 3, None, 0.573003815931, 1e-11),
        ("bridge-4444-su3.txt", 4, 3, None, 0.611145937780, 1e-11),
    ],
)
def test_public_files_give_their_checksums_and_plaquettes(
    name, side, colours, checksum, plaquette, tolerance
):
    layout = reading.read_layout(SAMPLES / name, (side,) * 3)
    assert (layout.checksum and layout.checksum.stated, layout.assumed) == (checksum, False)
    U = start(SAMPLES / name, shape=(side,) * 3, colours=colours).U.get()
    mean = np.mean([paper.trace(paper.plaquette(U, i, j)).real for i, j in paper.PAIRS]) / colours
    assert mean == pytest.approx(plaquette, abs=tolerance)
    assert_in_group(U)


@needs_samples
@pytest.mark.parametrize("name", ["hmc-4444-su2.ildg", "hmc-4444-su3.ildg"])
@pytest.mark.parametrize("sides", [(2, 2, 2), (8, 4, 4), (4, 2, 8), (4, 4, 8), (4, 4, 2), (3, 3, 3)])
def test_public_files_without_sides_show_theirs(name, sides):
    assert reading.read_layout(SAMPLES / name, sides).shape == (4, 4, 4, 4)


def test_the_plaquettes_refute_wrong_sides_for_a_file_that_states_none(load, capsys):
    V = paper.random_group((*SHAPE, 4), 3)
    pure_gauge = np.array([V @ paper.dagger(np.roll(V, -1, axis)) for axis in range(4)])
    assert_allclose(load(bare_bytes(pure_gauge)), pure_gauge[:3, ..., 0, :, :], rtol=0, atol=1e-14)
    assert not capsys.readouterr().err
    for shape in (5, 3, 4), (4, 3, 10), (7, 7, 7):
        with pytest.raises(InputError, match=r"Set lattice.shape = \[4, 3, 5\]"):
            load(bare_bytes(pure_gauge), shape=shape)


@pytest.mark.parametrize(("colours", "rows"), [(2, None), (3, None), (3, 2)])
@pytest.mark.parametrize(("bits", "order"), [(32, ">"), (64, ">"), (64, "<")])
def test_bare_links_give_their_encoding_and_a_warning_of_unknown_sides(
    load, capsys, colours, rows, bits, order
):
    links = paper.random_group((4, *SHAPE, SLICES), colours)
    U = load(bare_bytes(links, rows, bits, order), colours=colours, time_slice=1)
    assert_allclose(U, links[:3, ..., 1, :, :], rtol=0, atol={32: 2e-7, 64: 1e-14}[bits])
    assert "read as 2 time slices of lattice.shape = [4, 3, 5]" in capsys.readouterr().err


SHUFFLED = np.random.default_rng(1).permutation(LINKS[0, ..., 0, 0].size)


@pytest.mark.parametrize("writer", [milc_bytes, scidac_bytes])
@pytest.mark.parametrize("order", "><")
def test_a_list_of_sites_puts_them_in_place(load, monkeypatch, writer, order):
    monkeypatch.setattr(reading, "CHUNK_BYTES", 10_000)
    listed = load(writer(LINKS, order=order, sites=SHUFFLED), time_slice=1)
    assert np.array_equal(listed, load(writer(LINKS), time_slice=1))


def test_one_of_several_records_is_chosen_and_other_fields_are_passed_over(load):
    other = paper.dagger(LINKS)
    content = scidac_bytes(other, datatype="USQCD_D3_DiracFermion") + ildg_bytes(LINKS)
    assert np.array_equal(load(content), load(ildg_bytes(LINKS)))
    assert np.array_equal(
        load(content + scidac_bytes(other, bits=32), record=1), load(ildg_bytes(other, bits=32))
    )
    with pytest.raises(InputError, match="record from 0 to 0"):
        load(content, record=1)


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
@pytest.mark.parametrize("checksum", [False, True])
def test_a_line_end_may_follow_the_last_record(load, ending, checksum):
    content = ildg_bytes(LINKS, checksum=checksum)
    assert np.array_equal(load(content + ending), load(content))


def test_text_is_read_however_it_was_saved(load):
    content, expected = bridge_bytes(LINKS), load(nersc_bytes(LINKS))
    for variant in (
        content,
        b"\xef\xbb\xbf# beta = 6\r\n" + content.replace(b"\n", b"\r\n").strip(),
        content.replace(b"e", b"D").replace(b"\n-", b" -"),
    ):
        assert np.array_equal(load(variant), expected)


def test_loose_headers_are_read(load):
    old_milc = (
        np.array([59354, *SHAPE, SLICES, 0, 0], "<i4").tobytes() + stored(LINKS, None, 64, "<").tobytes()
    )
    for content in (
        ildg_bytes(LINKS, field=None, precision=None).replace(b'ildg">', b"ildg >"),
        nersc_bytes(LINKS, DATATYPE=None, FLOATING_POINT=None),
        nersc_bytes(LINKS, 2, DATATYPE="4D_SU3_GAUGE_3X2"),
        scidac_bytes(LINKS, datatype="Lattice", colors=0),
        old_milc,
    ):
        assert_allclose(load(content), LINKS[:3, ..., 0, :, :], rtol=0, atol=1e-14)


@all_formats
@pytest.mark.parametrize("rows", [None, 2])
@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("order", "><")
def test_every_form_gives_the_slice_in_the_group(load, monkeypatch, writer, rows, bits, order):
    monkeypatch.setattr(reading, "CHUNK_BYTES", 10_000)
    U = load(writer(LINKS, rows, bits, order), time_slice=1)
    assert_allclose(U, LINKS[:3, ..., 1, :, :], rtol=0, atol={32: 2e-7, 64: 1e-14}[bits])
    assert_in_group(U)


@all_formats
@pytest.mark.parametrize(("colours", "rows"), [(2, None), (2, 1), (4, 3)])
def test_other_groups_are_read(load, writer, colours, rows):
    links = paper.random_group((4, *SHAPE, 1), colours)
    assert_allclose(load(writer(links, rows), colours=colours), links[:3, ..., 0, :, :], rtol=0, atol=1e-14)


def test_a_single_precision_lattice_takes_64_bit_links(load):
    assert_allclose(load(nersc_bytes(LINKS), precision="single"), LINKS[:3, ..., 0, :, :], rtol=0, atol=1e-7)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("stated", ["IEEE32", None])
def test_the_links_decide_a_byte_order_that_the_header_leaves_open(load, order, stated):
    U = load(nersc_bytes(LINKS, 2, 32, order, FLOATING_POINT=stated))
    assert np.array_equal(U, load(nersc_bytes(LINKS, 2, 32)))


def test_files_without_checksums_are_read(load):
    for content in (nersc_bytes(LINKS, CHECKSUM=None), ildg_bytes(LINKS, checksum=False)):
        assert_allclose(load(content), LINKS[:3, ..., 0, :, :], rtol=0, atol=1e-14)


def test_links_just_inside_the_tolerance_are_projected_to_rounding(load):
    U = load(nersc_bytes(with_link_times(1 + 2e-6 + 2e-6j)))
    assert_allclose(U, LINKS[:3, ..., 0, :, :], rtol=0, atol=1e-14)


@all_formats
def test_one_wrong_bit_in_another_time_slice_fails_the_checksum(load, writer):
    content = writer(LINKS)
    with pytest.raises(InputError, match="is damaged: it states the checksum"):
        load(flipped(content, len(content) - 1001), time_slice=0)


@all_formats
@pytest.mark.parametrize("factor", [1.0001, np.exp(0.1j), 0, np.nan, 1e200])
@pytest.mark.filterwarnings("error")
def test_a_link_outside_the_group_is_refused_by_its_place(load, writer, factor):
    with pytest.raises(InputError, match=r"outside SU\(3\): the one along y at .* = \[3, 2, 4, 0\]"):
        load(writer(with_link_times(factor)))


nersc, ildg = (functools.partial(writer, LINKS) for writer in (nersc_bytes, ildg_bytes))
BAD_FILES = {
    "is not a NERSC, ILDG, SciDAC or MILC": [b"\x89HDF\r\n"],
    "is empty": [b""],
    "no END_HEADER": [nersc()[:50]],
    "bytes of links, but its header": [
        nersc()[:-8],
        nersc() + bytes(8),
        nersc(DIMENSION_4=10**30),
        nersc(FLOATING_POINT="IEEE32BIG"),
        nersc(DATATYPE="4D_SU3_GAUGE"),
        ildg(lt=3),
        ildg(precision=32),
        milc_bytes(LINKS)[:-8],
        scidac_bytes(LINKS, precision="F"),
        openqcd_bytes(LINKS[:, :, :2, :2])[:-8],
    ],
    "makes no sense": [nersc(DIMENSION_1=-4, DIMENSION_2=-3), ildg(precision=16)],
    "has no (DIMENSION_2|lz)": [nersc(DIMENSION_2=None), ildg(lz=None), ildg(lz="<")],
    "where a number belongs": [nersc(CHECKSUM="none"), ildg(lx="four")],
    "Only .* can be read": [nersc(DATATYPE="MT19937"), ildg(field="u1phase"), lime_record("text", b"")],
    "Convert it to IEEE32BIG": [nersc(FLOATING_POINT="TIDSP32")],
    "byte order": [nersc(FLOATING_POINT="IEEE64LITTLE", CHECKSUM=None)],
    "ends too early": [ildg()[:100], ildg()[:5000], ildg()[:-20], milc_bytes(LINKS)[:50]],
    "no LIME record starts": [ildg() + bytes(200)],
    "not the links of any": [
        *(lime_record("scidac-binary-data", bytes(size)) for size in (0, 8, 576)),
        bridge_bytes(LINKS)[:-100],
    ],
    "which is no number": [bridge_bytes(LINKS).replace(b".", b",")],
    "more than 1024 LIME records": [lime_record("ildg-binary-data", b"") * 2000],
    "2 gauge fields. Set background.record": [ildg() + ildg()],
    r"The size fits 64-bit SU\(2\) links with 2 rows": [
        nersc_bytes(paper.random_group((4, *SHAPE, 1)), DATATYPE="4D_SU3_GAUGE_3x3"),
        ildg_bytes(paper.random_group((4, *SHAPE, 1)), field="su3gauge"),
    ],
    "each site once": [milc_bytes(LINKS, sites=SHUFFLED // 2), milc_bytes(LINKS, sites=SHUFFLED - 1)],
    "one part of a SciDAC field": [scidac_bytes(LINKS, sites=SHUFFLED[:50])],
}


@pytest.mark.parametrize("message", BAD_FILES)
@pytest.mark.filterwarnings("error")
def test_a_bad_file_is_refused_with_the_cause(load, message):
    for content in BAD_FILES[message]:
        with pytest.raises(InputError, match=message):
            load(content)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"shape": (5, 3, 4)}, r"lattice.shape = \[4, 3, 5\]"),
        ({"colours": 2}, r'lattice.group = "SU\(3\)"'),
        ({"time_slice": 2}, "time_slice from 0 to 1"),
    ],
)
def test_a_mismatch_with_the_job_names_the_key_to_set(load, options, remedy):
    with pytest.raises(InputError, match=remedy):
        load(nersc(), **options)


def test_a_missing_file_or_a_directory_is_refused(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="cannot read the configuration"):
            start(path)


def test_the_manuals_job_runs_from_a_configuration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(snippets(DOCS / "importing.md", "toml")[0][1])
    Path("ensemble").mkdir()
    links = paper.random_group((4, 8, 8, 8, 1))
    Path("ensemble/config.1000").write_bytes(ildg_bytes(links))
    assert main(["run", "job.toml", "--set", "lattice.group=SU(2)", "--set", "evolution.steps=1"]) == 0
    with h5py.File("runs/imported/measurements.h5") as file:
        energies = file["energy/electric"][0], file["energy/magnetic"][0]
    expected = replace(paper.paper_start((8, 8, 8)), U=links[:3, ..., 0, :, :])
    assert_allclose(energies, paper.energies(expected), rtol=1e-13)


def written_once(path, content):
    if world().rank == 0:
        path.write_bytes(content)
    world().barrier()
    return path


@pytest.mark.mpi
@pytest.mark.parametrize("writer", [nersc_bytes, ildg_bytes, functools.partial(milc_bytes, sites=SHUFFLED)])
def test_any_ranks_read_the_bits_of_one(shared_path, writer):
    path = written_once(shared_path / "links", writer(LINKS, 2, 32))
    state = start(path, time_slice=1, ranks=world())
    assert np.array_equal(state.U.get(), start(path, time_slice=1).U.get()[:, *state.lattice.grid.block])


@pytest.mark.parametrize("ranks", [alone, pytest.param(world, marks=pytest.mark.mpi)])
@pytest.mark.parametrize("writer", [openqcd_bytes, bridge_bytes])
def test_openqcds_order_and_bridges_text_give_each_slice(shared_path, writer, ranks):
    links = paper.random_group((4, 6, 4, 8, 2), 3)
    path = written_once(shared_path / "links", writer(links))
    for time_slice in range(2):
        state = start(path, time_slice, shape=(6, 4, 8), ranks=ranks())
        assert_allclose(state.U.get(), links[:3, *state.lattice.grid.block, time_slice], rtol=0, atol=1e-14)


@pytest.mark.mpi
def test_a_fault_that_one_rank_sees_is_raised_on_all(shared_path):
    faults = {
        "checksum": flipped(ildg(), 50_000),
        "outside SU": nersc_bytes(with_link_times(2)),
        "is empty": b"",
    }
    for message, content in faults.items():
        with pytest.raises(InputError, match=message):
            start(written_once(shared_path / message, content), ranks=world())
