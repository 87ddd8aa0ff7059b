import locale

import openpyxl
import pytest

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.tables.results import read_results, write_results
from kc_backend.io.tables.table import read_table
from kc_backend.io.tables.writing import write_table
from kc_backend.region.result import Result
from tests.io.samples import text_file

PLAIN = "image,count\né 1.tif,12.5\nb.tif,3\n"
EXPECTED = [("é 1.tif", 12.5), ("b.tif", 3)]


def cells(path, **options):
    table = read_table(path, ["image"], **options)
    return [(table.text(row, "image"), table.number(row, "count", "count")) for row in table.rows]


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    assert cells(text_file(tmp_path / "a.csv", PLAIN, encoding)) == EXPECTED


def test_a_named_code_page(tmp_path):
    path = text_file(tmp_path / "a.csv", "image,count\nсрез.tif,1\n", "cp1251")
    assert cells(path, encoding="cp1251") == [("срез.tif", 1)]
    if locale.getencoding().lower() in ("utf-8", "cp1252"):
        with pytest.raises(KCError, match=r"row 2: .*another code page.*--encoding"):
            cells(path)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace("é", "e\u0301"),
        PLAIN + "image,count\n\x1a",
        "image;count\né 1.tif;12,5\nb.tif;3",
        "sep=;\nimage;count\né 1.tif;12,5\nb.tif;3",
        'image,count\né 1.tif,"12,5"\nb.tif,3',
        ' Image , COUNT\u00a0\n é 1.tif , 12.5\n"b.tif", "3"\n',
        "Microglia; counted in May,,\nimage\n\nimage,count,\né 1.tif,12.5,\n,,\n\nb.tif,3\n , \n",
        ' ,Image,Note,Count\n1,é 1.tif,"two\nlines, ""quoted""",1.25E1\n2,b.tif,5" slide,３\n',
    ],
)
def test_as_spreadsheets_save_them(tmp_path, text):
    assert cells(text_file(tmp_path / "a.csv", text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("image,count\na,1.234", 1.234),
        ("image;count\na;1,234", 1.234),
        ("image;count\na;1.234\nb;2,5", 1234),
        ("image;count\na;1.234\nb;2.5", 1.234),
        ("image;count;p\na;1.234;0,5", 1234),
        ('image,count\na,"1,234.0"', 1234),
        ("image;count\na;1\u202f234", 1234),
        ("image;count\na;1'234", 1234),
        ("image,count\na,", None),
        ("image,count\na", None),
        ("image,count\na,#N/A", None),
    ],
)
def test_numbers(tmp_path, text, expected):
    assert cells(text_file(tmp_path / "a.csv", text))[0] == ("a", expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('image,count\na,"1,234"', "row 2: .* could be 1.234 or 1234"),
        ("image;count\na;1.234", "row 2: .* could be"),
        ("image\tcount\n\na\t1.234", "row 3: .* could be"),
        ("image,count\na,12,5", "row 2: it has 3 cells"),
        ('image,count,note\na,1,"open\nb,2,\n', "row 2: a quote"),
        *((f"image,count\na,{cell}", "not a number") for cell in ("1_0", "inf", "1e999", "3-5", "2²", "5%")),
        ("image,count,Count\na,1,2", "more than one 'count'"),
        ("file,count\na,1", "no header row with 'image'"),
        ("", "is empty"),
        ("image,count\na\0,1", "not text"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    with pytest.raises(KCError, match=message):
        cells(text_file(tmp_path / "a.csv", text))


def test_workbook(tmp_path):
    rows = [["Counts"], [], [None, " Image", "Count"], [None, "é 1.tif", 12.5], [], [None, "b.tif", "3"]]
    path = workbook(tmp_path / "a.xlsx", [["notes"]], rows)
    assert cells(path) == EXPECTED
    assert [row.number for row in read_table(path, ["image"]).rows] == [4, 6]


def test_a_workbook_tells_numbers_from_text(tmp_path):
    assert cells(workbook(tmp_path / "a.xlsx", [["image", "count"], [17.0, 1.234]])) == [("17", 1.234)]
    with pytest.raises(KCError, match="could be"):
        cells(workbook(tmp_path / "a.xlsx", [["image", "count"], ["a", "1.234"]]))


def test_a_name_merged_over_rows_belongs_to_each(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["image", "count", "Group"], ["a", 1, 17], ["b"], ["c", 3, "m2"]])
    book = openpyxl.load_workbook(path)
    for cells_merged in ("B2:B3", "C2:C3"):
        book.worksheets[1].merge_cells(cells_merged)
    book.save(path)
    table = read_table(path, ["image"])
    assert [table.text(row, "group") for row in table.rows] == ["17", "17", "m2"]
    assert cells(path) == [("a", 1), ("b", None), ("c", 3)]


def test_results_among_other_rows(tmp_path):
    text = " ,Mean,Image,ROI,Count,Unit\n1,80.5,0,0,0,0\n2,0,a.tif,CA1,12.345,mm\n"
    assert read_results(text_file(tmp_path / "a.csv", text)) == [Result("a.tif", "CA1", 12.345, unit="mm")]
    with pytest.raises(KCError, match=r"row 4: .*Delete totals"):
        read_results(text_file(tmp_path / "a.csv", text + ",,Total,,12.345,\n"))


def test_doubtful_workbooks_are_refused(tmp_path):
    rows = [["image", "count"], ["a", "=1+2"]]
    with pytest.raises(KCError, match=r"row 2: .*formula with no saved value"):
        cells(workbook(tmp_path / "a.xlsx", rows))
    with pytest.raises(KCError, match="several sheets"):
        cells(path := workbook(tmp_path / "a.xlsx", rows, rows))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(KCError, match="damaged"):
        cells(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
    with pytest.raises(KCError, match=r"Save it as \.xlsx"):
        cells(path)


def test_too_many_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 5)
    for path in (text_file(tmp_path / "a.csv", PLAIN), workbook(tmp_path / "a.xlsx", [["image", 1]] * 3)):
        with pytest.raises(KCError, match="limit for a table"):
            cells(path)


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "'=a", "'a", 'a "b", [c]; <d>', "a\nb", "脳 µ"])
def test_names_stay_text_and_come_back(tmp_path, name):
    results = [
        Result(name, name, 12.25, 1.5, 0.0, 20.0, 1.25e-5, 123456789.0, None, "mm", name),
        Result("a", "", flag="damaged"),
    ]
    write_results(tmp_path / "a.csv", results)
    assert read_results(tmp_path / "a.csv") == results
    data = (tmp_path / "a.csv").read_bytes()
    assert data.startswith(b"\xef\xbb\xbf") != name.isascii()
    assert not any(
        cell.startswith(tuple("=+-@")) for cell in read_table(tmp_path / "a.csv", ["image"]).rows[0].cells
    )


def test_numbers_are_written_as_numbers(tmp_path):
    write_table(tmp_path / "a.csv", ["a", "b", "c", "d"], [[-1.5, float("nan"), 3, -0.0]])
    assert (tmp_path / "a.csv").read_bytes() == b"a,b,c,d\n-1.5,,3,0\n"


def test_csv_is_not_passed_off_as_a_workbook(tmp_path):
    with pytest.raises(KCError, match=r"a\.csv"):
        write_results(tmp_path / "a.xlsx", [])
