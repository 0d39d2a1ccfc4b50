import pytest

from halo.world import world
from hpclat.errors import InputError
from hpclat.execution import directory as sharing

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.mark.parametrize("content", [None, "an earlier run"])
def test_a_rank_that_sees_no_witness_or_an_old_one_is_named_on_all_ranks(content, tmp_path, monkeypatch):
    monkeypatch.setattr(sharing, "PATIENCE", 0.0)
    ranks = world()
    witness = tmp_path / f"witness-{ranks.rank}"
    if text := content if ranks.rank == 1 else "this run":
        witness.write_text(text)
    with pytest.raises(InputError, match="is not shared: rank 1 on"):
        sharing.require_shared(ranks, witness)


def test_a_witness_that_shows_late_is_waited_for(tmp_path, monkeypatch):
    ranks = world()
    witness = tmp_path / f"witness-{ranks.rank}"
    if ranks.rank == 0:
        witness.write_text("this run")
    monkeypatch.setattr(sharing, "refresh_name", lambda _: witness.write_text("this run"))
    sharing.require_shared(ranks, witness)
    assert witness.exists()
