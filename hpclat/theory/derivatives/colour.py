"""Colour vectors, matrices and links that depend on s. The methods are those of `algebra/base.py`."""

import operator
from typing import Any

from hpclat.theory.algebra.numbers import Complex
from hpclat.theory.algebra.taylor import Direction, plus
from hpclat.theory.derivatives.numbers import Number, Offset, Varying, is_number, noun


def _require(kind: type[Varying], item: Any, operation: str) -> None:
    if not isinstance(item, kind):
        hint = ". X.i is the matrix iX, and M.ah() a colour vector" if isinstance(item, Varying) else ""
        raise TypeError(f"{operation} needs {kind.noun}, not {noun(item)}{hint}")


def _starts_a_sum(item: Any) -> bool:
    return isinstance(item, int | float) and item == 0


class Vector(Varying):
    """An element of the algebra, such as E."""

    noun = "a colour vector"

    @property
    def _general(self) -> type[Varying]:
        return Vector

    def __add__(self, other: Any) -> "Vector":
        if _starts_a_sum(other):
            return self
        _require(Vector, other, "a sum with a colour vector")
        return Vector.sum(self, other)

    def __matmul__(self, other: Any) -> None:
        _require(Matrix, self, "@")

    def __getitem__(self, component: int) -> Number:
        if component not in range(self.value.size):
            raise IndexError(f"a colour vector has the components 0 to {self.value.size - 1}")
        return Number.linear(lambda X: X.reals[component], self)

    @property
    def i(self) -> "Matrix":
        return Matrix.linear(lambda X: X.i, self)

    def dot(self, other: "Vector") -> Number:
        _require(Vector, other, "dot")
        return Number.bilinear(lambda X, Y: X.dot(Y), self, other)

    def bracket(self, other: "Vector") -> "Vector":
        _require(Vector, other, "bracket")
        return Vector.bilinear(lambda X, Y: X.bracket(Y), self, other)

    def exp(self) -> "Link":
        # What all directions share is emitted here, before any loop over them.
        flow = self.value.flow()
        phi = flow.derivative() if self.order else None
        psi = flow.second_derivative() if self.order > 1 else None

        def angle(order: int, direction: Direction) -> Any:
            first, term = direction.term(self, 1), direction.term(self, order)
            bend = psi(first) if psi and order == 2 and first is not None else None
            return plus(phi(term) if phi and term is not None else None, bend)

        return Link(Vector(None, angle, self.order), flow.W, NO_ANGLE)


NO_ANGLE = Vector(None)


class Matrix(Varying):
    """Any sum or product of links, and of i times colour vectors. A number counts as a multiple of 1."""

    noun = "a matrix"
    _summands: tuple[tuple[Any, "Matrix | None"], ...] = ()
    """Of a linear combination: factors and matrices, with None for 1. Re Tr is taken term by term."""

    def _as_sum(self) -> tuple[tuple[Any, "Matrix | None"], ...]:
        return self._summands or ((1.0, self),)

    def _made_of(self, *summands: tuple[Any, "Matrix | None"]) -> "Matrix":
        self._summands = summands
        return self

    @property
    def _general(self) -> type[Varying]:
        return Matrix

    def __add__(self, other: Any) -> "Matrix":
        if _starts_a_sum(other):
            return self
        if is_number(other):
            other = Matrix(self.value.group.identity())._made_of((1.0, None)) * other
        _require(Matrix, other, "a sum with a matrix")
        return Matrix.sum(self, other)._made_of(*self._as_sum(), *other._as_sum())

    def __mul__(self, other: Any) -> "Matrix":
        return super().__mul__(other)._made_of((other, self))

    def __neg__(self) -> "Matrix":
        return self * -1.0

    def __matmul__(self, other: "Matrix") -> "Matrix":
        _require(Matrix, other, "@")
        return Matrix.bilinear(operator.matmul, self, other)

    @property
    def H(self) -> "Matrix":
        return Matrix.linear(lambda M: M.H, self)._made_of((1.0, self))  # It has the same Re Tr.

    def ah(self) -> Vector:
        return Vector.linear(lambda M: M.ah(), self)

    def transport(self, X: Vector) -> Vector:
        _require(Vector, X, "transport")
        return (self @ X.i @ self.H).ah()

    def trace(self) -> Complex:
        return Complex(self._real_trace(), Number.linear(lambda M: M.trace().im, self))

    def _real_trace(self) -> Any:
        if not self._summands:
            return Number.linear(lambda M: M.trace().re, self)
        colours = self.value.group.colours
        return sum(factor * (colours if M is None else M._real_trace()) for factor, M in self._summands)

    def squared_norm(self) -> Number:
        return Number.bilinear(lambda A, B: A.overlap(B), self, self)


def _joined(first: Vector, second: Vector) -> Vector:
    """The angle of exp(i first) exp(i second), which both vanish at s = 0."""
    return first + second + first.bracket(second) * 0.5


def _turned(angle: Vector, X: Vector) -> Vector:
    """exp(i angle) X exp(-i angle), for an angle that vanishes at s = 0."""
    of_value, rest = angle.bracket(Vector(X.value)), Vector(None, X.rule, X.order)
    return X + of_value + angle.bracket(rest + of_value * 0.5)


class Link(Matrix):
    """The group element exp(i left) value exp(i right), with angles that vanish at s = 0.

    With an angle on either side a conjugate is free, and a closed loop's first variation takes the paper's
    form.
    """

    def __init__(self, left: Vector, value: Any, right: Vector) -> None:
        self._left, self._right = left, right
        before, after = left.i, right.i
        change = before @ Matrix(value) + Matrix(value) @ after
        whole = change + (before @ change + change @ after) * 0.5
        super().__init__(value, whole.rule, whole.order)

    @classmethod
    def of(cls, *arguments: Any) -> Any:
        """Arithmetic leaves the group."""
        return Matrix.of(*arguments)

    def _real_trace(self) -> Number:
        """Re Tr U = N - |1 - U|^2 / 2 in the group. Only that form keeps the digits of a weak field."""
        group, trace = self.value.group, super()._real_trace()
        deficit = (self.value - group.identity()).squared_norm() * -0.5
        return Offset(group.colours, Number(deficit, trace.rule, trace.order))

    def _carried(self, X: Vector) -> Vector:
        return Vector.linear(self.value.transport, X)

    @property
    def _angle(self) -> Vector:
        """The a with which this is exp(i a) value."""
        return _joined(self._left, self._carried(self._right))

    def __matmul__(self, other: Matrix) -> Matrix:
        if not isinstance(other, Link):
            return super().__matmul__(other)
        between = self._carried(_joined(self._right, other._left))
        return Link(_joined(self._left, between), self.value @ other.value, other._right)

    @property
    def H(self) -> Matrix:
        return Link(-self._right, self.value.H, -self._left)

    def transport(self, X: Vector) -> Vector:
        _require(Vector, X, "transport")
        return _turned(self._left, self._carried(_turned(self._right, X)))


def angle_of(link: Link) -> Vector:
    """The a with which a link is exp(i a) times its value."""
    return link._angle
