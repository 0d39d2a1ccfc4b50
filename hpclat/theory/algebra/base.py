"""What a formula may ask of a group."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpclat.backend.lanes import Real
from hpclat.backend.trace import current
from hpclat.backend.values import Value, routine
from hpclat.theory.algebra.numbers import Complex


class Algebra(Value):
    """A traceless Hermitian matrix, by its colour components. `X.dot(Y)` is 2 Tr XY."""

    group: "Group"

    @property
    def i(self) -> "Matrix":
        """The matrix iX."""
        return self.group.times_i(self)

    @routine
    def bracket(self, other: "Algebra") -> "Algebra":
        """i [X, Y]."""
        return 2 * (self.i @ other.i).ah()

    def flow(self) -> "Flow":
        return self.group.flow(self)

    def exp(self) -> "Matrix":
        """exp(iX), accurate to rounding for any X."""
        return self.flow().W


class Matrix(Value, ABC):
    group: "Group"

    @property
    @abstractmethod
    def H(self) -> "Matrix":
        """The Hermitian conjugate."""

    @abstractmethod
    def __matmul__(self, other: "Matrix") -> "Matrix": ...

    @abstractmethod
    def ah(self) -> Algebra:
        """The paper's [M]_ah: the traceless part of (M - M^dag) / 2i."""

    @abstractmethod
    def transport(self, X: Algebra) -> Algebra:
        """M X M^dag, for M in the group."""

    @abstractmethod
    def trace(self) -> Complex: ...

    @abstractmethod
    def determinant(self) -> Complex: ...

    @abstractmethod
    def overlap(self, other: "Matrix") -> Real:
        """Re Tr A B^dag."""

    def squared_norm(self) -> Real:
        """Tr M M^dag."""
        return self.overlap(self)


class Flow(ABC):
    """The exponential W = exp(iX), and its derivatives."""

    W: Matrix

    @abstractmethod
    def derivative(self) -> Callable[[Algebra], Algebra]:
        """The map from Y to -i (d/ds) exp(i (X + s Y)) W^dag = phi(i ad_X) Y, with phi(z) = (e^z - 1)/z.

        The work that does not depend on Y is done here, once for all modes.
        """

    @abstractmethod
    def second_derivative(self) -> Callable[[Algebra], Algebra]:
        """Likewise, the map from Y to psi in exp(i (X + s Y)) = exp(i (s phi Y + s^2 psi)) W.

        That is [W_2 W^dag]_ah for the term W_2 in s^2, as the square of the first term is Hermitian.
        """


class Group(ABC):
    """SU(N). A link is stored in `link_reals` reals, as an instance of `matrix`."""

    matrix: type[Matrix]
    link_reals: int
    steps_pairs = False
    """Whether the map from `Flow.derivative` may work in single precision, as it counts no halvings."""

    def __init__(self, colours: int) -> None:
        self.colours = colours
        self.dimension = colours**2 - 1

    def __repr__(self) -> str:
        return f"{type(self).__module__}.{type(self).__qualname__}({self.colours})"

    def zero(self) -> Algebra:
        return Algebra([0.0] * self.dimension, self)

    def identity(self) -> Matrix:
        return self.matrix(self.from_matrices(np.eye(self.colours)).tolist(), self)

    @abstractmethod
    def times_i(self, X: Algebra) -> Matrix: ...

    @abstractmethod
    def flow(self, X: Algebra) -> Flow: ...

    @abstractmethod
    def from_matrices(self, matrices: NDArray[Any]) -> NDArray[Any]:
        """The stored reals, (..., link_reals), of complex matrices (..., N, N)."""

    @abstractmethod
    def to_matrices(self, reals: NDArray[Any]) -> NDArray[Any]:
        """The reverse of `from_matrices`."""


def taylor_degree(radius: float) -> int:
    """The degree that makes the series of exp(z) and its derivative exact to rounding for |z| <= radius."""
    rounding = float(np.finfo(current().real).eps) / 4
    return next(n for n in itertools.count(1) if radius**n / math.factorial(n) < rounding)
