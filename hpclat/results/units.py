"""From lattice units to physical ones."""

from collections.abc import Mapping
from typing import Any

from hpclat.results.run import Conversions


def physical_units(job: Mapping[str, Any]) -> Conversions:
    """Empty for a job that sets no physical scale."""
    return {}
