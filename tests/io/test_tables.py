import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from geohydro.errors import InputError
from geohydro.io.numerals import parse_number
from geohydro.io.tables import numbers, read_table
from geohydro.notes import Notes

CLEAN = "id,name,area_km2\n007,Peña,1250.5\n8,Low land,0.25\n"
ROWS = [["id", "name", "area_km2"], ["007", "Peña", 1250.5], [8, "Low land", 0.25]]


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", notes=None, **options):
        (tmp_path / "table.csv").write_bytes(text.encode(saved_as) if isinstance(text, str) else text)
        return read_table(tmp_path / "table.csv", notes or Notes(), **options)

    return read


def assert_clean(table):
    assert table["id"].tolist() == ["007", "8"]
    assert table["name"].tolist() == ["Peña", "Low land"]
    assert numbers(table, "Area km2").tolist() == [1250.5, 0.25]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_note(read, encoding):
    notes = Notes()
    assert_clean(read(CLEAN, encoding, notes))
    assert not list(notes)


def test_a_legacy_code_page_is_assumed_western_until_it_is_set(read):
    notes = Notes()
    assert_clean(read(CLEAN, "cp1252", notes, section="rain"))
    assert "rain.encoding" in next(iter(notes)).message
    assert read("id,n\nОка,1\n", "cp1251", encoding="cp1251")["id"].tolist() == ["Ока"]
    assert read("id,n\nPeña,1\nNîmes,2\n".encode() + b"Gen\xe8ve,3\n")["id"].tolist() == [
        "Peña",
        "Nîmes",
        "Genève",
    ]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        CLEAN.replace("ñ", "n\u0303").replace("007", '="007"'),
        CLEAN.replace("1250.5", '"1,250.5"'),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        CLEAN.replace(",", " ").replace("Low land", '"Low land"'),
        "Sub-areas of the upper basin\n\n" + CLEAN,
        "Sub-areas,,\nExported,2024-03-01,\n,,\n" + CLEAN,
        '# A 6" gauge, read daily\n' + CLEAN + "# end\n",
        "# " + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN + "Total,,1250.75\nSource: the river authority\n",
        CLEAN.replace("8,", "id,name,area_km2\n8,"),
        CLEAN.replace("007", "-,-,-\n007"),
    ],
)
def test_dialects_give_the_same_table(read, text):
    assert_clean(read(text))


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("subarea,101,102\nA,0.5,0.5\nB,0.2,0.8\n", ["subarea", "101", "102"]),
        ("Weights\nsubarea,101,102\n1,0.5,0.5\n2,0.2,0.8\n", ["subarea", "101", "102"]),
        (",a,b\n1,NA,3\n2,4,5\n3,4,5\n4,4,5\n", ["column 1", "a", "b"]),
        ("Made,today\nuse,soil,cover\nwood,B,good\n", ["use", "soil", "cover"]),
        ("Annual peaks\npeak\n12\n15\n", ["peak"]),
        ("Station,Alto\ntime,a\nUTC,in\n2020-01-01,1\n2020-01-02,2\n2020-01-03,2\n", ["time", "a (in)"]),
    ],
)
def test_the_header_is_told_from_titles_and_data(read, text, header):
    assert list(read(text).columns) == header


def test_workbooks_and_data_frames(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for row in [["Sub-areas"], [], *ROWS]:
        (book["Areas"] if "Areas" in book else book.create_sheet("Areas")).append(row)
    book.save(path := tmp_path / "table.xlsx")
    assert_clean(table := read_table(path, Notes()))
    assert table.index.tolist() == [4, 5]
    book.copy_worksheet(book["Areas"])
    book.save(path)
    with pytest.raises(InputError, match=r"several sheets.*rain\.sheet"):
        read_table(path, Notes(), section="rain")
    with pytest.raises(InputError, match="Did you mean 'Areas'"):
        read_table(path, Notes(), sheet="Aeras")
    assert_clean(read_table(path, Notes(), sheet="areas"))
    assert_clean(read_table(pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("id"), Notes()))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b\n1,234;0,5\n", 1.234),
        ("a;b\n1.234;0,5\n", 1234),
        ("a;b\n1.234;0.5\n", 1.234),
        ("a,b\n1.234,7\n", 1.234),
        ('a,b\n"1,234",0.5\n', 1234),
    ],
)
def test_other_cells_settle_what_a_mark_means(read, text, expected):
    assert numbers(read(text), "a") == [expected]


@pytest.mark.parametrize("text", ["a;b\n1.234;7\n", 'a,b\n"1,234",7\n', 'a,b\n1.234,"1,2"\n'])
def test_a_mark_that_nothing_settles_is_not_guessed(read, text):
    with pytest.raises(InputError, match=r"row 2.*flow\.decimal"):
        numbers(read(text, section="flow"), "a")
    assert {numbers(read(text, decimal=mark), "a")[0] for mark in ".,"} == {1.234, 1234}


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "\u202f,", "'."]))
def test_grouped_numbers_read_back(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == hundredths / 100


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "1e999", "1_0", "12 mm", "1.2.3", "#DIV/0!"])
def test_a_bad_number_is_named_with_its_row_in_the_file(read, cell):
    with pytest.raises(InputError, match=r"table\.csv, row 5, column 'b'.*is not a number"):
        numbers(read(f"Title\na,b\n1,2\n\n2,{cell}\n3,4\n4,5\n"), "b")


def test_missing_values_are_nan_only_where_allowed(read):
    assert_array_equal(numbers(read("a,b\n1,\n2,N/A\n3,4\n"), "b", allow_missing=True), [np.nan, np.nan, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 3, has more values than the header"),
        ("a,a\n1,2\n", "two columns named 'a'"),
        ("a,b\n", "no rows of data"),
        (" \n\n", "blank"),
        ("a b c\n1 2 3\n4 5\n", "row 3, has too few values"),
        ('a,b\n1,"2\n3,4\n', "row 2 opens a quotation mark"),
        ("2020-01-01,1\n2020-01-02,2\n", "no header"),
    ],
)
def test_tables_whose_values_could_be_misplaced_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?", "#####"])
def test_a_row_that_starts_with_a_spreadsheet_error_is_no_remark(read, cell):
    assert len(read(f"level_m,capacity_m3\n1,10\n{cell},20\n3,30\n")) == 3
