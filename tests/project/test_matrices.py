from contextlib import suppress

import numpy as np
import pytest
from aequilibrae.matrix import AequilibraeMatrix
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from clogit_plugin import InputError
from clogit_plugin.project.matrices import read_matrix

# Half of the damage goes to the first bytes, which hold the sizes and the type.
DAMAGE = st.dictionaries(st.integers(0, 17) | st.integers(0, 450), st.integers(0, 255), max_size=3)


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(damage=DAMAGE, length=st.none() | st.integers(0, 5000))
def test_a_damaged_aem_file_is_read_or_refused_and_never_changed(project, damage, length):
    content = bytearray((project / "matrices" / "demand.aem").read_bytes())
    for place, value in damage.items():
        content[place] = value
    file = project / "damaged.aem"
    file.write_bytes(content[:length])
    with suppress(InputError):
        matrix = read_matrix(file, [])
        assert {core.shape for core in matrix.cores.values()} == {(len(matrix.zones),) * 2}
    assert file.read_bytes() == content[:length]


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int32])
def test_an_aem_file_is_read_whole_and_refused_without_its_last_cell(tmp_path, kind):
    file, stock = tmp_path / "trips.aem", AequilibraeMatrix()
    stock.create_empty(file, 3, ["a", "b"], kind, ["zone", "district"], memory_only=False)
    stock.index[:], stock.matrices[:] = [5, 7, 9], 4
    stock.close()
    assert read_matrix(file, ["b"]).cores["b"].sum() == 36
    file.write_bytes(file.read_bytes()[: -np.dtype(kind).itemsize])
    with pytest.raises(InputError, match="not a whole AequilibraE matrix"):
        read_matrix(file, ["b"])
