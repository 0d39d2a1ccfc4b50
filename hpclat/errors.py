"""The errors that hpclat raises on purpose. Each is raised on all ranks together."""

from halo.errors import CollectiveError, InputError

__all__ = ["CollectiveError", "InputError", "RunError"]


class RunError(CollectiveError, RuntimeError):
    """Valid input led to a failure: non-finite fields, a solver that stalls, a full disk."""
