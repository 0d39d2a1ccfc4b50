"""SU(N) and its Lie algebra, for use in formulas.

An `Algebra` value is X = X^a t^a with Tr t^a t^b = delta/2. A `Matrix` is a link, or a sum or product of
links and of i times algebra values. The formulas see only these two; how a group stores and multiplies is its
own.
"""

import functools

from hpclat.errors import InputError
from hpclat.theory.algebra.base import Algebra, Flow, Group, Matrix
from hpclat.theory.algebra.su2 import SU2
from hpclat.theory.algebra.su3 import SU3
from hpclat.theory.algebra.sun import SUN

__all__ = ["Algebra", "Flow", "Group", "Matrix", "special_unitary"]


@functools.cache
def special_unitary(colours: int) -> Group:
    """SU(N), in its tuned form where there is one."""
    if colours < 2:
        raise InputError(f"there is no group SU({colours}); use two colours or more")
    return {2: SU2, 3: SU3}.get(colours, SUN)(colours)
