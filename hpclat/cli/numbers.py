"""Types of numerical arguments."""

import argparse
import math

MOST_RANKS = 2**24


def count(text: str) -> int:
    """A number of ranks, nodes or runs."""
    if not (text.isdecimal() and 1 <= int(text) <= MOST_RANKS):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from 1 to {MOST_RANKS}")
    return int(text)


def positive(text: str) -> float:
    """A finite number above zero."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} must be a number above zero, such as 1.5")


def doublings(most: int) -> list[int]:
    """1, 2, 4, ... and `most` itself."""
    return [*(2**power for power in range((most - 1).bit_length())), most]
