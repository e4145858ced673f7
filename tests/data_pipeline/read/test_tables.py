import csv
import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline.errors import DataWarning, InputError
from data_pipeline.read import limits
from data_pipeline.read.tables.table import read_table
from data_pipeline.read.text import read_text

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "id,place,beds,cost\nA,Zürich,12,1250.5\nB,Genève,1200,0.25\n"
EXPECTED = {
    "id": ["A", "B"],
    "place": ["Zürich", "Genève"],
    "beds": [12, 1200],
    "cost": [1250.5, 0.25],
}
SAVED_AS = {
    "utf8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 with no mark": CLEAN.encode("utf-16-le"),
    "windows code page": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "german": "id;place;beds;cost\nA;Zürich;12;1.250,5\nB;Genève;1.200;0,25",
    "french": "id;place;beds;cost\nA;Zürich;12;1\u202f250,5 €\nB;Genève;1\xa0200;0,25 €",
    "swiss": "id;place;beds;cost\nA;Zürich;12;1'250.5\nB;Genève;1’200;0.25",
    "american": 'id,place,beds,cost\nA,Zürich,12,"$1,250.50"\nB,Genève,"1,200",$0.25',
    "title": "Hospitals, 2024\nExported by:,Ana\n\n" + CLEAN,
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing separators": CLEAN.replace("5\n", "5,\n"),
    "spaces and case": ' ID , Place,BEDS ,Cost\n A , "Zürich", 12, 1250.5\nB,Genève ,1200,0.25',
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", SAVED_AS)
def test_an_ordinary_file_reads_like_a_clean_one(saved, form):
    table = read_table(saved(SAVED_AS[form]), required=list(EXPECTED))
    assert table.to_dict("list") == EXPECTED


def test_the_header_is_found_below_a_title_without_knowing_its_names(saved):
    assert read_table(saved(SAVED_AS["title"])).to_dict("list") == EXPECTED


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    page = book.create_sheet("Data")
    for row in ["Hospitals"], [], ["id", "cost"], ["007", 1.234], ["008", "2,5"]:
        page.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", required=["id", "cost"])
    assert table.to_dict("list") == {"id": ["007", "008"], "cost": [1.234, 2.5]}
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        read_table(tmp_path / "t.xlsx", layer="Date")


def test_ids_are_kept_as_given(saved):
    table = read_table(saved("id,tract,x,n\n1.10,060750479.01,007,1\n1.1,060750479.10,12,2\n"))
    assert table.iloc[0].tolist() == ["1.10", "060750479.01", "007", 1]


def test_a_number_that_reads_two_ways_is_a_warning_that_the_option_settles(saved):
    file = saved("id;people\nA;1.234\nB;56\n")
    with pytest.warns(DataWarning, match='1.234 was read as 1.234. Pass decimal=","'):
        read_table(file)
    assert read_table(file, decimal=",")["people"].tolist() == [1234, 56]
    assert read_table(file, decimal=".")["people"].tolist() == [1.234, 56]


def test_rows_that_are_not_data_are_reported_by_their_spreadsheet_number(saved):
    file = saved("Title\nid,place,beds\n,,(count)\nA,Bern,1\n\nB,Biel,2,5\nC,Chur\nTotal,,3\n")
    with pytest.warns(DataWarning) as caught:
        table = read_table(file)
    assert table["id"].tolist() == ["A", "C"]
    assert caught[0].message.rows.set_index("row")["reason"].to_dict() == {
        3: "a row of units",
        6: "more cells than the header",
        8: "a row of totals",
    }


def test_an_open_quote_does_not_swallow_rows_in_silence(saved):
    with pytest.raises(InputError, match=r"Row 3 .* quotation mark"):
        read_table(saved('id,beds,place\nA,1,Bern\nB,2,"Biel\nC,3,Chur\nD,4,Davos\n'))


def test_columns_can_be_named_and_missing_ones_are_refused(saved):
    file = saved(CLEAN)
    assert read_table(file, required=["seats"], columns={"seats": "Beds"})["seats"].sum() == 1212
    with pytest.raises(InputError, match="no column for 'seats'"):
        read_table(file, required=["seats"])


def test_a_frame_keeps_its_index_and_is_not_modified():
    given = pd.DataFrame({"Beds 1": [3]}, index=["x"])
    assert read_table(given, required=["beds_1"]).loc["x", "beds_1"] == 3
    assert list(given) == ["Beds 1"]


def test_a_guessed_code_page_is_announced_and_can_be_named(saved):
    file = saved("id,place\n1,Łódź Śródmieście\n2,Białystok\n".encode("cp1250"))
    with pytest.warns(DataWarning, match="encoding="):
        read_table(file)
    assert read_table(file, encoding="cp1250")["place"][0] == "Łódź Śródmieście"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_saved_by_notepad(saved, encoding):
    assert read_text(saved('name = "Genève"\r\n'.encode(encoding))) == 'name = "Genève"\n'


def test_windows_paths_with_spaces_and_accents(tmp_path):
    (tmp_path / "mes données").mkdir()
    (tmp_path / "mes données" / "Hôpitaux.CSV").write_bytes(CLEAN.encode())
    assert len(read_table(f"{tmp_path}\\mes données\\Hôpitaux.CSV")) == 2


def test_a_missing_file_suggests_its_neighbour(saved):
    with pytest.raises(InputError, match=r"does not exist. Did you mean 'table.csv'"):
        read_table(saved(CLEAN).with_name("tables.csv"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv.gz", gzip.compress(CLEAN.encode(), mtime=0)[:-12]),
        ("t.xlsx", b"PK\x03\x04 and no more"),
    ],
)
def test_a_truncated_file_is_refused(saved, name, content):
    with pytest.raises(InputError, match="cut short"):
        read_table(saved(content, name))


def test_archives_that_unpack_past_the_limit_are_refused(saved, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", CLEAN * 100)
    assert len(read_table(tmp_path / "t.zip")) == 299
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    for file in tmp_path / "t.zip", saved(gzip.compress(CLEAN.encode() * 100), "t.csv.gz"):
        with pytest.raises(InputError, match="once unpacked"):
            read_table(file)


def test_a_matrix_past_the_limit_names_what_to_change():
    limits.check_matrix_size(1000, 100_000)
    with pytest.raises(InputError, match="max_min"):
        limits.check_matrix_size(100_000, 100_000)


@settings(max_examples=60)
@given(
    rows=st.lists(
        st.tuples(st.text('abé ,;"\n', max_size=8), st.integers(-(10**9), 10**9)),
        min_size=1,
        max_size=6,
    ),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    title=st.booleans(),
)
def test_any_way_of_saving_a_table_gives_it_back(
    tmp_path_factory, rows, separator, marks, encoding, line_end, title
):
    spelling = str.maketrans(dict(zip(",.", marks, strict=True)))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerows([["A report"], []] * title + [["note", "cost"]])
    writer.writerows(
        [f"<{note}>", f"{cents / 100:,.2f}".translate(spelling)] for note, cents in rows
    )
    file = tmp_path_factory.getbasetemp() / "any.csv"
    file.write_bytes(text.getvalue().encode(encoding))
    table = read_table(file, required=["note", "cost"])
    assert table.to_numpy().tolist() == [[f"<{note}>", cents / 100] for note, cents in rows]


def test_a_failed_formula_among_numbers_is_no_silent_blank(tmp_path):
    (tmp_path / "fleet.csv").write_text("id,seats\nA,2\nB,#DIV/0!\nC,1\n")
    with pytest.warns(DataWarning, match="'seats' .* spreadsheet errors.*row 3"):
        assert read_table(tmp_path / "fleet.csv")["seats"].isna().tolist() == [False, True, False]
