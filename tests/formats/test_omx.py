import h5py
import numpy as np
import pytest

from clogit_plugin.errors import CLogitWarning, InputError
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import omx_core_names, read_omx, write_omx

pytestmark = pytest.mark.filterwarnings("error::clogit_plugin.errors.CLogitWarning")
TRIPS = np.array([[0.0, 1.5], [np.nan, -2.0]])


@pytest.fixture
def omx(tmp_path):
    def write(cores, mappings):
        with h5py.File(tmp_path / "m.omx", "w") as file:
            for group, items in (("data", cores), ("lookup", mappings)):
                for name, values in items.items():
                    file[f"{group}/{name}"] = values
        return tmp_path / "m.omx"

    return write


def test_a_written_file_keeps_large_ids_for_us_and_for_aequilibrae(tmp_path):
    from aequilibrae.matrix import AequilibraeMatrix

    path, zones = tmp_path / "año 1.omx", [2**53 + 1, 7]
    write_omx(path, Matrix(np.array(zones), {"Car": TRIPS, "light truck": 2 * TRIPS}), "Año")
    assert omx_core_names(path) == ["Car", "light truck"]
    matrix = read_omx(path, ["car"])
    assert (matrix.zones.tolist(), list(matrix.cores)) == (zones, ["Car"])
    np.testing.assert_array_equal(matrix.cores["Car"], TRIPS)
    stock = AequilibraeMatrix()
    stock.load(path)
    assert stock.index.tolist() == zones
    np.testing.assert_array_equal(stock.get_matrix("light truck"), 2 * TRIPS)


@pytest.mark.parametrize("dtype", ["f4", "i2", "u8", ">f8"])
@pytest.mark.parametrize("ids", [[9, 4], [9.0, 4.0], [b"9", b"4"]])
def test_other_number_types(omx, dtype, ids):
    matrix = read_omx(omx({"a": np.array([[1, 2], [3, 4]], dtype)}, {"taz": ids}))
    assert matrix.zones.tolist() == [9, 4]
    assert matrix.cores["a"].dtype == np.float64
    assert matrix.cores["a"].tolist() == [[1, 2], [3, 4]]


def test_the_choice_of_mapping(omx):
    def zones(**mappings):
        return read_omx(omx({"a": TRIPS}, mappings)).zones.tolist()

    assert zones(district=[1, 1], label=[b"x", b"y"], taz=[5, 6]) == [5, 6]
    assert zones(census=[1, 2], main_index=[5, 6]) == [5, 6]
    with pytest.warns(CLogitWarning, match="the first is used: 'census'"):
        assert zones(census=[3, 4], taz=[5, 6]) == [3, 4]
    with pytest.warns(CLogitWarning, match="no lookup"):
        assert zones() == [1, 2]


@pytest.mark.parametrize(
    ("cores", "ids", "message"),
    [
        ({"a": np.ones((2, 3))}, [1, 2], "not square"),
        ({"a": TRIPS}, [5, 5], "1 zone more than once: 5"),
        ({"a": TRIPS, "b": np.ones((3, 3))}, [1, 2], "differ in size"),
        ({}, [1, 2], "no cores"),
    ],
)
def test_refusals(omx, cores, ids, message):
    with pytest.raises(InputError, match=message):
        read_omx(omx(cores, {"main_index": ids}))


def test_a_misspelt_core_lists_what_exists(omx):
    with pytest.raises(InputError, match="Did you mean 'car'"):
        read_omx(omx({"car": TRIPS}, {"taz": [1, 2]}), ["cars"])


def test_a_cut_off_file(omx):
    path = omx({"car": TRIPS}, {"taz": [1, 2]})
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_omx(path)


def test_a_core_name_cannot_become_a_group(tmp_path):
    with pytest.raises(InputError, match="cannot be named 'a/b'"):
        write_omx(tmp_path / "m.omx", Matrix(np.array([1, 2]), {"a/b": TRIPS}))
    assert not list(tmp_path.iterdir())
