"""The physics at one site, for any group, precision and vector width.

A formula is a function `formula(x, *arguments)` that `Lattice.launch` compiles and runs on every site x.
Equation numbers are those of arXiv:1610.01355.
"""

from hpclat.backend.views import FieldView
from hpclat.theory.algebra import Algebra, Matrix

Links = FieldView[Matrix]
Adjoint = FieldView[Algebra]

AXES = range(3)
ETA = 2
"""The axis of the rapidity, in an expanding box."""
CYCLIC = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
"""The triples (k, i, j) in which k is normal to the plane (i, j)."""
