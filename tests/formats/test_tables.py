import numpy as np
import openpyxl
import pytest

from clogit_plugin.errors import CLogitWarning, InputError
from clogit_plugin.formats.link_table import read_link_table
from clogit_plugin.formats.od_table import read_od_table

pytestmark = pytest.mark.filterwarnings("error::clogit_plugin.errors.CLogitWarning")
LONG = "origin,destination,demand\n1,20,1200.5\n20,1,0.125\n"
SQUARE = "zone,20,1\n1,1200.5,0\n20,0,0.125\n"
DEMAND = [[0, 1200.5], [0.125, 0]]
COUNTS = "link_id,direction,count,weight\n4,AB,1200.5,1\n4,-1,0,0.5\n9,Both,7,2\n"
FORMS = {
    "plain": str.encode,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "continental": lambda text: text.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode(),
    "thousands": lambda text: text.replace("1200.5", '"1,200.5"').encode(),
    "title": lambda text: ("sep=,\nSão Paulo; link counts\nYear,2030\n\n" + text).encode("cp1252"),
    "empty rows": lambda text: text.replace("\n", ",\n,,,\n\n").encode(),
    "offset": lambda text: ("," + text.replace("\n", "\n,")).encode(),
    "letter case": lambda text: text.upper().replace("_", " ").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "table.csv"

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


def only_core(matrix):
    (core,) = matrix.cores.values()
    return core.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(saved, form):
    for text, lists_all_zones in ((LONG, False), (SQUARE, True)):
        matrix = read_od_table(saved(FORMS[form](text)))
        assert (matrix.zones.tolist(), matrix.lists_all_zones) == ([1, 20], lists_all_zones)
        assert only_core(matrix) == DEMAND
    counts = read_link_table(saved(FORMS[form](COUNTS)), "count")
    assert list(counts) == ["link_id", "direction", "count", "weight"]
    assert counts.to_numpy().tolist() == [[4, 1, 1200.5, 1], [4, -1, 0, 0.5], [9, 0, 7, 2]]


def test_workbooks(workbook):
    square = [["Morning peak"], [], [None, None, 1, "20"], [None, 1, 0, 1.234], [None, 20, "5", 0]]
    assert only_core(read_od_table(workbook(notes=[["Read me"]], trips=square))) == [[0, 1.234], [5, 0]]
    preloads = workbook(bus=[["Link", "Dir", "Preload"], [3, "BA", 12]])
    assert read_link_table(preloads, "preload").to_numpy().tolist() == [[3, -1, 12]]
    with pytest.raises(InputError, match=r"several sheets \(am, pm\)"):
        read_od_table(workbook(am=square, pm=square))


def test_value_columns_are_cores_and_large_ids_are_exact(saved):
    big = 2**53 + 1
    with pytest.warns(CLogitWarning, match="columns without numbers: 'period'"):
        matrix = read_od_table(
            saved(f",period,From Zone,To Zone,car,HGV\n0,all,1.0,{big},3,\n1,all,1,1,0,2\n")
        )
    assert (matrix.zones.tolist(), list(matrix.cores)) == ([1, big], ["car", "HGV"])
    assert matrix.cores["car"][0, 1] == 3
    assert np.isnan(matrix.cores["HGV"][0, 1])


def test_repeated_pairs_add_up_even_beside_an_empty_cell(saved):
    with pytest.warns(CLogitWarning, match=r"1 OD pair more than once \(1 to 2\)"):
        assert only_core(read_od_table(saved("o,d,t\n1,2,3\n1,2,\n1,2,4\n"))) == [[0, 7], [0, 0]]


def test_totals_are_not_zones(saved):
    with pytest.warns(CLogitWarning, match="2 rows of totals or notes"):
        matrix = read_od_table(saved(",1,2,Total\n1,0,3,3\n2,4,0,4\nGrand Total,4,3,7\nSource: survey\n"))
    assert only_core(matrix) == [[0, 3], [4, 0]]


def test_a_pivot_table_with_a_missing_row(saved):
    with pytest.warns(CLogitWarning, match="only a row or only a column for the zones 2"):
        assert only_core(read_od_table(saved("origin,1,2\n1,0,3\n"))) == [[0, 3], [0, 0]]


@pytest.mark.parametrize(("text", "trips"), [("o;d;t\n1;1;1,234", 1.234), ('o,d,t\n1,1,"1,234"', 1234)])
def test_a_comma_in_doubt_follows_the_delimiter_and_says_so(saved, text, trips):
    with pytest.warns(CLogitWarning, match="'1,234' in line 2 was read as"):
        assert only_core(read_od_table(saved(text))) == [[trips]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("o;d;t\n1;2;1.234", "'1.234' in line 2 could have decimals or a thousands separator"),
        ("o;d;t\n1;2;1.5\n2;1;1,5", "mixes decimal points"),
        ("o,d,t\n1,2,1,5", "line 2 has more values"),
        ("o,d,t\n1,2,5\n#N/A,1,7", "'#N/A' in line 3"),
        ("o,d,t\n1,2,5\n,1,7", "an origin must be a whole number"),
        ("o,d,t\n1,2,5\n2,1,#DIV/0!", "'#DIV/0!' in line 3"),
        ("o,d,t\n1.23457E+11,2,5", "written in full"),
        ('o,d,t,note\n1,2,5,"x\n2,1,7,y\n', "quote is not closed"),
        ("o,d,t,T\n1,2,5,6", "heading of its own"),
        ("o,d\n1,2", "no column of numbers"),
        ("1,2,100,7\n2,1,50,7\n", "no header that fits"),
        ("0,5\n7,0\n", "no header that fits"),
        (",1,2\n1,0,3\n1,4,0", "more than once: 1"),
        (",1,2\nx,0,3\n2,4,0", "'x' in line 2"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0", "97-2003"),
        (b"PK\x03\x04 cut off", "damaged"),
    ],
)
def test_od_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_od_table(saved(text))


def test_counts_without_a_direction_or_a_value(saved):
    with pytest.warns(CLogitWarning) as caught:
        counts = read_link_table(saved("street,link_id,count\n#5 Road,1,5\nTotal,2,6\nHigh St,3,\n"), "count")
    assert counts.to_numpy().tolist() == [[1, 0, 5], [2, 0, 6]]
    assert "both directions" in str(caught[0].message)
    assert "1 row without a count (links 3)" in str(caught[1].message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("AB", "north", "direction must be 1 or AB"),
        ("count", "cuont", "Did you mean 'cuont'"),
        ("1200.5", "-3", "count cannot be negative"),
        (",0.5", ",", "weight must be 0 or more"),
        ("-1", "ab", "several rows for the same direction of the links 4"),
        ("weight", "Count", "several columns for count"),
    ],
)
def test_count_refusals(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_link_table(saved(COUNTS.replace(old, new)), "count")
