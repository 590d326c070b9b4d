"""OD files that leave something unsaid: each gives the right trips, and says what was assumed."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from clogit_plugin import CLogitWarning, InputError
from clogit_plugin.formats.zone_lookup import WantedZones
from clogit_plugin.project.matrices import read_matrix

TRIPS = [[0, 100], [50.5, 0]]
ACTIVITYSIM = (
    "trip_id,person_id,tour_id,trip_num,outbound,trip_count,destination,origin,depart,trip_mode,logsum\n"
    "11,1,1,1,True,2,2,1,7,DRIVEALONEFREE,-1.5\n12,1,1,2,True,2,1,2,8,WALK,\n"
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "trips.npz"


def read(file, note, *cores, zones=None):
    with pytest.warns(CLogitWarning) as caught:
        matrix = read_matrix(file, cores, WantedZones(None if zones is None else np.array(zones)))
    assert note in " ".join(str(each.message) for each in caught)
    (core,) = matrix.cores.values()
    return matrix.zones.tolist(), core.tolist()


@pytest.mark.parametrize("text", [ACTIVITYSIM, "trip_id,origin,destination,trip_count\n1,1,2,2\n2,2,1,2\n"])
def test_activitysims_trip_count_is_not_the_trips(tmp_path, text):
    (file := tmp_path / "final_trips.csv").write_text(text)
    assert read(file, "counts its 2 rows", "trips") == ([1, 2], [[0, 1], [1, 0]])
    assert read(file, "its sum is too high", "trip_count")[1] == [[0, 2], [2, 0]]
    with pytest.warns(CLogitWarning), pytest.raises(InputError, match=r"several cores: trip_count.*trips"):
        read_matrix(file, [])


def test_a_row_of_totals_is_no_trip(tmp_path):
    (file := tmp_path / "trips.csv").write_text("trip_id,origin,destination\n1,1,2\n2,2,1\nTotal,3,3\n")
    with pytest.raises(InputError, match="remove the row of totals"):
        read_matrix(file, ["trips"])


def test_a_list_of_several_modes_says_so_and_a_plain_trip_count_is_the_trips(tmp_path):
    (file := tmp_path / "trips.csv").write_text(ACTIVITYSIM)
    read(file, "several modes (DRIVEALONEFREE, WALK)", "trips")
    file.write_text("origin,destination,trip_count\n1,2,100\n2,1,50.5\n")
    assert read_matrix(file, []).cores["trip_count"].tolist() == TRIPS


@pytest.mark.parametrize(
    "text",
    [
        "3,8,100\n8,3,50.5\n",
        "Morning peak\n\n3;8;100;\n8;3;50,5;\n",
        "  3  8  100\n  8  3  50.5\n",
        "3.0e+00 8.0e+00 1.0e+02\n8.0e+00 3.0e+00 5.05e+01\n",
    ],
)
def test_rows_without_a_header(tmp_path, text):
    (file := tmp_path / "trips.txt").write_text(text)
    assert read(file, "taken as origin, destination and trips") == ([3, 8], TRIPS)


def test_a_sheet_without_a_header(tmp_path):
    pd.DataFrame([[3, 8, 100], [8, 3, 50.5]]).to_excel(tmp_path / "trips.xlsx", header=False, index=False)
    assert read(tmp_path / "trips.xlsx", "has no header") == ([3, 8], TRIPS)


@pytest.mark.parametrize("text", ["0,5,3\n7,0,2\n1,4,0\n", "sink,source,n\n3,8,100\n8,3,50\n"])
def test_a_bare_square_or_unknown_headings_are_not_taken_for_such_rows(tmp_path, text):
    (file := tmp_path / "trips.csv").write_text(text)
    with pytest.raises(InputError, match="no header that fits"):
        read_matrix(file, [])


@pytest.mark.parametrize(
    ("frame", "note"),
    [
        (pd.DataFrame({"d": [8, 3], "t": [100, 50.5]}, pd.RangeIndex(3, 9, 5, name="origin")), "RangeIndex"),
        (pd.DataFrame(TRIPS, pd.RangeIndex(3, 9, 5), ["3", "8"]), "RangeIndex"),
        (pd.DataFrame(TRIPS, columns=["3", "8"]), "same zones in the same order"),
    ],
)
def test_parquet_with_a_range_index(tmp_path, frame, note):
    frame.to_parquet(tmp_path / "trips.parquet")
    assert read(tmp_path / "trips.parquet", note) == ([3, 8], TRIPS)


def test_visum_with_a_zero_for_the_letter(tmp_path):
    (file := tmp_path / "trips.fma").write_text("$0;D2\n* From To\n7.00 8.00\n1.00\n3 8 100\n8 3 50.5\n")
    assert read(file, "read as Visum's form $O") == ([3, 8], TRIPS)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_matrices(file, form):
    sparse.save_npz(file, sparse.coo_array(TRIPS).asformat(form))
    assert read(file, "zones 1 to 2") == ([1, 2], TRIPS)
    assert read(file, "ascending order: 3, 8", zones=[8, 3]) == ([3, 8], TRIPS)


def test_a_sparse_matrix_that_is_indexed_by_zone_id(file):
    sparse.save_npz(file, sparse.coo_array(([60, 40, 50.5], ([3, 3, 90_000], [90_000, 90_000, 3]))))
    assert read(file, "taken as its zone ID", zones=[3, 90_000]) == ([3, 90_000], TRIPS)


class Trap:
    def __init__(self, mark):
        self.mark = mark

    def __reduce__(self):
        return self.mark.touch, ()


def test_a_pickle_is_never_loaded(file, tmp_path):
    trap = np.array([Trap(tmp_path / "loaded")])
    np.savez(file, format="coo", shape=(2, 2), row=[0], col=[1], data=trap)
    with pytest.raises(InputError, match="not a sparse matrix"):
        read_matrix(file, [])
    assert not (tmp_path / "loaded").exists()


def test_sparse_files_that_cannot_be_used(file):
    def refused(message):
        with pytest.raises(InputError, match=message):
            read_matrix(file, [])

    np.savez(file, trips=TRIPS)
    refused("save_npz")
    np.savez(file, format="csr", shape=(2, 2), indices=[99], indptr=[0, 1, 1], data=[1.0])
    refused("damaged")
    sparse.save_npz(file, sparse.coo_array((2, 3)))
    refused("not square")
    sparse.save_npz(file, sparse.coo_array((10**6, 10**6)))
    refused("the limit is")
    file.write_bytes(file.read_bytes()[:-30])
    refused("damaged")
