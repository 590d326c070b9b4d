import pytest

from clogit_plugin import CLogitWarning
from clogit_plugin.formats.od_table import read_od_table


def test_rows_with_labels_keep_their_one_column_of_trips(tmp_path):
    file = tmp_path / "trips.csv"
    file.write_text("trip_id,origin,destination,car\nT1,1,2,40\nT2,2,1,7\n")
    with pytest.warns(CLogitWarning, match="took car as trips"):
        assert {name: core.sum() for name, core in read_od_table(file).cores.items()} == {"car": 47}
    assert read_od_table(file, ["trips"]).cores["trips"].sum() == 2
