"""What the manual's code registers ends with its test."""

import pytest

from hpclat.plan import registry


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    registry.kinds()
    monkeypatch.setattr(
        registry, "_registered", {key: dict(each) for key, each in registry._registered.items()}
    )
