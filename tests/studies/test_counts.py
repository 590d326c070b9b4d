"""Reading counts, and placing them on a network."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, InputError
from clogit_plugin.formats.count_table import CountOptions, read_counts
from clogit_plugin.inputs.links import LinkIndex
from clogit_plugin.studies.counts import Counts
from clogit_plugin.studies.streets import Streets

pytestmark = pytest.mark.filterwarnings("error::clogit_plugin.errors.CLogitWarning")
# A road 1 - 2 - 3 with a bend at 2, which forks at 3. Link 5 is one-way.
LINKS = {1: (1, 2), 2: (2, 3), 3: (3, 4), 4: (3, 5), 5: (5, 4), 6: (4, 6), 7: (5, 7)}


def streets(kept_links=None, kept_nodes=None):
    rows = [(link, way) for link in LINKS for way in (-1, 1) if (link, way) != (5, -1)]
    links = LinkIndex.of([pd.DataFrame(rows, columns=["link_id", "direction"])])
    tail, head = np.transpose([LINKS[link][::way] for link, way in rows])
    return Streets(links, tail, head, pd.Series(kept_links, dtype=str), pd.Series(kept_nodes, dtype=str))


@pytest.fixture
def placed(tmp_path):
    def place(text, network=None, **options):
        (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        return Counts.on(read_counts(tmp_path / "counts.csv", CountOptions(**options)), network or streets())

    return place


def signed(counts):
    return counts.streets.links.signed[counts.parts.link].tolist()


def test_links_nodes_and_turns_in_one_table(placed):
    counts = placed(
        "Link ID;Dir;From node;Via node;To node;AADT (2019);AADT (2020);Screenline\n"
        "1;BA;;;;1;10,5;river\n2;both;;;;2;20;river\n;;5;;3;3;30;\n;;2;3;4;4;40;\n",
        count_column="AADT (2020)",
    )
    assert signed(counts) == [-1, -2, 2, -4, 2]
    assert counts.labels == ["1 BA", "2", "5 to 3", "2 to 3 to 4"]
    assert counts.count.tolist() == [10.5, 20, 30, 40] and counts.is_turn.tolist() == [0, 0, 0, 1]
    assert counts.streets.links.signed[counts.parts.next_link.iloc[-1]] == 3


def test_a_measurement_file_keeps_its_counts_on_links(placed):
    with pytest.warns(CLogitWarning) as caught:
        counts = placed(
            "measurement_id,measurement_type,o_zone_id,from_node_id,to_node_id,count,upper_bound_flag\n"
            "1,link,,2,1,5.5,\n2,production,1,,,7,\n3,link,,3,4,900,true\n"
        )
    assert signed(counts) == [-1] and len(caught) == 2


def test_zeros_are_missing_if_most_are_zero_and_either_way_it_is_said(placed):
    few, most = "link_id,direction,count\n1,1,0\n2,1,5\n", "link_id,direction,count\n1,1,0\n1,1,0\n2,1,5\n"
    with pytest.warns(CLogitWarning, match="no vehicle passed.*--zeros missing"):
        assert len(placed(few)) == 2
    with pytest.warns(CLogitWarning, match="2 of 3 rows.*not counted"):
        assert len(placed(most)) == 1
    assert len(placed(few, zeros="missing")) == 1
    with pytest.raises(InputError, match="several rows for 1 AB"):
        placed(most, zeros="counted")


def test_a_guessed_code_page_is_said(tmp_path):
    (tmp_path / "counts.csv").write_text("link_id,count,screenline\n1,5,Río\n", encoding="cp1252")
    with pytest.warns(CLogitWarning, match="not in UTF-8.*Río"):
        read_counts(tmp_path / "counts.csv")


def test_the_ids_of_an_import(placed):
    shifted = streets({link: str(link - 1) for link in LINKS}, {node: f"n {node}" for node in range(1, 8)})
    with pytest.warns(CLogitWarning, match="taken to be those of the GMNS files") as caught:
        assert signed(placed("link_id,count\n4,9\n", shifted)) == [5]
    assert len(caught) == 1
    with pytest.warns(CLogitWarning, match="taken to be the project's own"):
        assert signed(placed("link_id,direction,count\n4,1,9\n", shifted)) == [4]
    assert signed(placed("link_id,direction,count\n4,1,9\n", shifted, ids="gmns")) == [5]
    assert signed(placed("gmns_link_id,direction,count\n0,1,9\n", shifted)) == [1]
    for nodes in ("n 3,n 2", "3,2"):
        assert signed(placed(f"from_node_id,to_node_id,count\n{nodes},9\n", shifted)) == [-2]


def test_the_counts_of_a_road_share_a_fold(placed):
    counts = placed(
        "link_id,direction,count\n1,1,10\n2,-1,20\n3,1,30\n3,-1,40\n5,1,50\n6,1,77\n7,1,77\n4,1,5\n"
    )
    together = sorted(np.flatnonzero(fold).tolist() for fold in counts.folds())
    assert together == [[0, 1], [2, 3], [4], [5, 6], [7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_id,AAWDT\n1,5\n", "no column 'count'.*link_id, AAWDT.*--count-column"),
        ("from_node_id,count\n1,5\n", "both from_node_id and to_node_id"),
        ("id,type,a,b,count\n83,link,1,2,5\n84,link,2,1,5\n", "no header that fits .*'id,type"),
        ("from_node_id,to_node_id,count\n4,5,9\n1,2,3\n", "does not have in that direction: 4 to 5"),
        ("from_node_id,to_node_id,count\n4,,9\n", "without a link or two nodes, in line 2"),
        ("gmns_link_id,count\n4,9\n", "no IDs from a GMNS import"),
        ("link_id,direction,count\n1,1,-9\n", "cannot be negative"),
    ],
)
def test_refusals(placed, text, message):
    with pytest.raises(InputError, match=message):
        placed(text)


@pytest.mark.skipif("GMNS_DIR" not in os.environ, reason="Set GMNS_DIR to the folder of the GMNS models.")
def test_real_files():
    folder = Path(os.environ["GMNS_DIR"])
    assert len(read_counts(folder / "west_jordan" / "measurement.csv").rows) == 20
    options = CountOptions(count_column="AAWDT", zeros="missing")
    assert len(read_counts(folder / "roanoke" / "links_vol.csv", options).rows) == 504
