"""Errors that every rank raises together, so that a program can end in good order."""


class CollectiveError(Exception):
    """An error that all ranks raise at the same point, with a message meant for the user."""


class InputError(CollectiveError, ValueError):
    """The request cannot be met as it stands. The message names the cause and the remedy."""
