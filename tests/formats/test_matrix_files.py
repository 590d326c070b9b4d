"""Matrices as other programs write them."""

import bz2
import gzip
import lzma
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from aequilibrae.matrix import AequilibraeMatrix

from clogit_plugin import CLogitWarning, InputError, run
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import read_omx, write_omx
from clogit_plugin.formats.zone_lookup import WantedZones
from clogit_plugin.project.matrices import read_matrix

pytestmark = pytest.mark.filterwarnings("error::clogit_plugin.errors.CLogitWarning")
TRIPS = [[0, 1.234], [5, 0]]
PERIOD = "* From  To\n-  -\n* Factor\n1.00\n*\n"
NAMES = '* Network object names\n$NAMES\n3 "Zürich 4"\n8 ""\n'


@pytest.fixture
def read(tmp_path):
    def cores(content, *named):
        (tmp_path / "trips").write_bytes(content.encode("cp1252") if isinstance(content, str) else content)
        return {name: core.tolist() for name, core in read_matrix(tmp_path / "trips", named).cores.items()}

    return cores


@pytest.mark.parametrize("label", ["agent_id", "TripID", "personid", "departure_time", "HH_ID"])
def test_a_list_of_single_trips_is_counted(read, label):
    text = f"{label},o_zone_id,d_zone_id\n1001,1,2\n1002,2,1\n1003,1,2\n"
    with pytest.warns(CLogitWarning, match="list of single trips.*3 rows"):
        assert read(text) == {"trips": [[0, 2], [1, 0]]}
    assert read(text, label) == {label: [[0, 2004], [1002, 0]]}


def test_a_table_by_period_is_no_list(read):
    with pytest.warns(CLogitWarning, match="columns without numbers"):
        assert read("o,d,departure_time,car\n1,1,AM,7\n") == {"car": [[7]]}


def test_a_list_with_further_numbers(read):
    with pytest.warns(CLogitWarning, match="left out 'trip_id', 'time', 'o_x', 'o_y'"):
        assert read("trip_id,time,o,d,o_x,o_y,weight\n1,7:30,1,1,5,6,2.5\n2,8:00,1,1,5,6,2\n") == {
            "weight": [[4.5]]
        }
    with pytest.warns(CLogitWarning), pytest.raises(InputError, match="several cores: age, trips"):
        read("trip_id,o,d,age\n1,1,1,34\n")


@pytest.mark.parametrize(
    "heading", ["travel_time", "Time (min)", "od_id", "o_node_id", "lat", "x_coord", "distance"]
)
def test_other_numbers_are_trips_only_if_named(read, heading):
    with pytest.raises(InputError, match="name that with --core"):
        read(f"o,d,{heading}\n1,1,7\n")
    assert read(f"o,d,{heading}\n1,1,7\n", heading) == {heading: [[7]]}


@pytest.mark.parametrize(
    "heading",
    [
        "x",
        "t",
        "hybrid",
        "paid",
        "mid",
        "part_time",
        "peak_hour",
        "long_distance",
        "2030",
        "trips_by_time",
        "number",
    ],
)
def test_headings_that_only_look_like_others_are_trips(read, heading):
    assert read(f"o,d,{heading}\n1,1,7\n") == {heading: [[7]]}


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text(read, module):
    packed = module.compress("o,d,Año\n3,8,1.234\n8,3,5\n".encode("utf-16"))
    assert read(packed) == {"Año": TRIPS}
    with pytest.raises(InputError, match="damaged or cut short"):
        read(packed[:-9])


def test_parquet(read):
    long = pd.DataFrame({"origin": [3.0, 8.0], "destination": ["8", "3"], "car": np.float32([1.234, 5])})
    for table in (long, long.set_index(["origin", "destination"]), long.set_axis([9, 4])):
        assert read(table.to_parquet()) == {"car": TRIPS}
    assert read(pd.DataFrame(TRIPS, pd.Index(["3", "8"]), ["3", "8"]).to_parquet()) == {"demand": TRIPS}
    with pytest.raises(InputError, match="not a whole Parquet file"):
        read(long.to_parquet()[:-9])
    with pytest.raises(InputError, match=r"no header that fits \(a, b, c\)"):
        read(long.set_axis([*"abc"], axis=1).to_parquet())


@pytest.mark.parametrize(
    "text",
    [
        f"$O;D3\n{PERIOD} 3  8 1.234\n 8  3 5.000\n{NAMES}",
        f"$OMR;D2\r\n* Mode\r\n4\r\n{PERIOD}3\t8\t1.234\r\n8\t3\t5",
        "$ON\n3 8 1.234\n8 3 5\n",
        f"$V;D3\n{PERIOD}* Number\n2\n 3\n 8\n* Obj 3 Sum = 1.234\n 0\n 1.234\n* Obj 8\n 5.000 0\n{NAMES}",
    ],
)
def test_visum(read, text):
    assert read(text) == {"demand": TRIPS}


def test_visums_factor_and_faults(read):
    with pytest.warns(CLogitWarning, match="factor of 0.5"):
        assert read("$O\n0 24\n0.50\n1 1 8\n") == {"demand": [[4]]}
    for text, message in [
        (f"$V\n{PERIOD}2\n3 8\n0 1\n5\n", "takes 6 IDs and values, but has 5"),
        ("$O\n1 2 8\n", "expected the start and the end of the period, but line 2"),
        (f"$O\n{PERIOD}1 2\n", "line 7: expected an origin"),
        (f"$E;D3\n{PERIOD}1 2 5\n", "not in the form"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text)


@pytest.mark.parametrize(
    ("dtype", "cell", "attribute"),
    [("f8", 99999, 99999), ("i4", -1, [-1.0]), ("f4", 1e20, 1e20), (">f8", -1, np.bytes_(b"-1"))],
)
def test_the_na_value_of_a_core_is_a_missing_cell(tmp_path, dtype, cell, attribute):
    with h5py.File(tmp_path / "m.omx", "w") as file:
        file["data/a"], file["lookup/taz"] = np.array([[0, cell], [5, 0]], dtype), [1, 2]
        file["data/a"].attrs["NA"] = attribute
    np.testing.assert_array_equal(read_omx(tmp_path / "m.omx").cores["a"], [[0, np.nan], [5, 0]])


def test_the_lookup_that_fits_the_network_is_taken(tmp_path):
    def zones(network, named=None, **lookups):
        with h5py.File(tmp_path / "m.omx", "w") as file:
            file["data/a"] = TRIPS
            file.create_group("lookup").update(lookups)
        return read_omx(tmp_path / "m.omx", None, WantedZones(np.array(network), named)).zones.tolist()

    assert zones([5, 6], district=[5, 9], taz=[6, 5]) == [6, 5]
    assert zones([5, 6], "Old", old=[5, 6], taz=[6, 5]) == [5, 6]
    assert zones([1, 2], "rows", taz=[2, 1]) == [1, 2]
    assert zones([1, 2], main_index=[8, 9]) == zones([5, 6], taz=[8, 9]) == [8, 9]
    for lookup in ([1, 1], [8, 9], [b"x", b"y"], [1.5, 2], [1, 2, 3]):
        with pytest.warns(CLogitWarning, match=r"None of the lookups .* \(district\) .* zones 1 to 2"):
            assert zones([1, 2], district=lookup) == [1, 2]
    with pytest.raises(InputError, match="Available: rows, taz"):
        zones([1, 2], "zone", taz=[2, 1])


def test_a_run_chooses_by_its_network_or_by_the_setting(project):
    trips = np.zeros((24, 24))
    trips[0, 1] = 10
    with h5py.File(project / "m.omx", "w") as file:
        file["data/a"], file["lookup/census"], file["lookup/taz"] = trips, range(101, 125), range(24, 0, -1)
    for lookup, origin in ((None, 24), ("rows", 1)):
        saved = run(
            project, project / "run.yml", matrix=project / "m.omx", matrix_lookup=lookup, overwrite=True
        )
        assert set(saved.routes()["origin id"]) == {origin}


def test_a_filter_that_is_not_installed_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    if h5py.h5z.filter_avail(32001):
        pytest.skip("This HDF5 reads Blosc.")
    with h5py.File(tmp_path / "m.omx", "w") as file:
        core = file.create_dataset(
            "data/a", (2, 2), "f8", chunks=(2, 2), compression=32001, allow_unknown_filter=True
        )
        core.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(InputError, match=r"HDF5 filter Blosc.*hdf5plugin"):
        read_omx(tmp_path / "m.omx")


@pytest.mark.parametrize(("largest", "kind"), [(2**31 - 1, "int32"), (2**31, "uint32"), (2**32, "int64")])
def test_written_ids_are_as_small_as_they_can_be_and_the_description_has_our_name(tmp_path, largest, kind):
    write_omx(tmp_path / "m.omx", Matrix(np.array([1, largest]), {"a": np.array(TRIPS)}), "NOT CONVERGED.")
    with h5py.File(tmp_path / "m.omx") as file:
        assert (file["lookup/main_index"].dtype, file["lookup/main_index"][1]) == (kind, largest)
        assert "description" not in file.attrs and file.attrs["clogit_description"] == "NOT CONVERGED."


def test_a_read_only_aem_with_districts_first(tmp_path):
    file, stock = tmp_path / "trips.aem", AequilibraeMatrix()
    stock.create_empty(file, 2, ["a", "b"], np.float64, ["district", "taz"], memory_only=False)
    stock.indices[:], stock.matrix["a"][:], stock.matrix["b"][:] = [[1, 8], [1, 3]], 9, TRIPS
    stock.close()
    file.chmod(0o444)
    matrix = read_matrix(file, ["b"])
    assert (matrix.zones.tolist(), matrix.cores["b"].tolist()) == ([8, 3], TRIPS)
