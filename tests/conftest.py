"""Fixtures that all tests share."""

from pathlib import Path

import pytest
from hypothesis import settings

from halo.world import world

# The same examples on every run and on every rank.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture
def shared_path(tmp_path_factory):
    """A new directory that is the same on all ranks."""
    ranks = world()
    return Path(ranks.broadcast(str(tmp_path_factory.mktemp("shared")) if ranks.rank == 0 else None))
