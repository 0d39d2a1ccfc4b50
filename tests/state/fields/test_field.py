import numpy as np
import pytest

from hpclat.errors import InputError
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice


def test_a_real_field_refuses_an_imaginary_part_and_keeps_its_values():
    field = Field(Lattice((4, 4, 4)), "algebra", modes=1)
    field.set(np.full(field.shape, 2 + 0j))
    with pytest.raises(InputError, match="need twists"):
        field.set(np.full(field.shape, 1 + 1j))
    assert np.all(field.get() == 2)
