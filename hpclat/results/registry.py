"""The figures of `hpclat plot`, and the numbers that `hpclat info` prints.

To add some, write them in a file of their own and list them here. An observable with none gets generic ones.
"""

from hpclat.results import standard
from hpclat.results.view import Plot, Summary

PLOTS: tuple[Plot, ...] = (
    standard.ENERGY,
    standard.CONSTRAINTS,
)

SUMMARIES: tuple[Summary, ...] = (
    standard.CONSERVATION,
)
