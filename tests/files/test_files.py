"""A file as people save it gives the same result as a clean one, or an error that says why not."""

import csv
import io
import zipfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from demandshift_rs._files import text
from polars.testing import assert_frame_equal

from ..helpers import command

HEADER = ["product", "stock", "periods", "family", "alpha", "beta", "size_1", "hazard", "salvage"]
ROWS = [
    ["007", "1200", "3", "linear", "2500.5", "20", "0.5", "0.125", "4.5"],
    ["Crème, brûlée", "30", "2", "loglinear", "90", "0.25", "1.5", "0.3", ""],
]


def saved(rows, delimiter=",", end="\n", **options):
    buffer = io.StringIO(newline="")
    csv.writer(buffer, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return buffer.getvalue()


def with_cells(**cells):
    """The table, with some cells of its first row spelt otherwise."""
    return [HEADER, list((dict(zip(HEADER, ROWS[0], strict=True)) | cells).values()), ROWS[1]]


CLEAN = saved([HEADER, *ROWS])
CONTINENTAL = saved([HEADER, *([cell.replace(".", ",") for cell in row] for row in ROWS)], ";")
SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.encode("cp1252"),
    "tabs": saved([HEADER, *ROWS], "\t"),
    "Windows line ends": saved([HEADER, *ROWS], end="\r\n"),
    "old Mac line ends": saved([HEADER, *ROWS], end="\r"),
    "no last line end": CLEAN.rstrip(),
    "all quoted": saved([HEADER, *ROWS], quoting=csv.QUOTE_ALL),
    "decimal commas": CONTINENTAL,
    "continental thousands": CONTINENTAL.replace("1200", "1.200").replace("2500,5", "2.500,5"),
    "continental money": CONTINENTAL.replace("4,5", "4,50\N{NO-BREAK SPACE}€"),
    "a line that names the delimiter": "sep=;\n" + CONTINENTAL,
    "thousands": saved(with_cells(stock="1,200", alpha="2,500.5")),
    "Swiss and spaced thousands": saved(with_cells(stock="1 200", alpha="2'500.5")),
    "money and percentages": saved(with_cells(salvage="$4.50", hazard="12.5%", size_1="50 %")),
    "stray spaces": saved(with_cells(family=" Linear ", beta=" 20 ")),
    "shouted header": saved([[f" {name.upper().replace('_', ' ')} " for name in HEADER], *ROWS]),
    "title": saved([["Autumn stock, by product"], [], HEADER, *ROWS]),
    "empty rows": saved([HEADER, [], ROWS[0], [""] * 9, ROWS[1], [], []]),
    "empty columns": saved([["", *row[:3], "", *row[3:], ""] for row in [HEADER, *ROWS]]),
    "other columns": saved(
        [[*row, note] for row, note in zip([HEADER, *ROWS], ["note", "a\nb", "1,234"], strict=True)]
    ),
}


@pytest.fixture
def plan(demandshift):
    def call(content, *options, status=0):
        if content is not None:
            Path("in").write_bytes(content.encode() if isinstance(content, str) else content)
        return demandshift("plan", "in", "-o", "-", *options, status=status)

    return call


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_changes_nothing(plan, name):
    assert plan(SPELLINGS[name]).out == plan(CLEAN).out


def test_a_clean_file_is_not_rewritten(plan, monkeypatch):
    monkeypatch.delattr(text, "tidied")
    assert plan(CLEAN).out.startswith("product,period,price,sales,stock\n007,1,")


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def test_parquet_workbooks_and_standard_input(plan):
    expected = plan(CLEAN).out
    frame = pl.read_csv(CLEAN.encode(), schema_overrides={"product": pl.String})
    frame.write_parquet("in")
    assert plan(None).out == expected
    piped = command("plan", "-", "-o", "-", input=Path("in").read_bytes(), text=False)
    assert piped.stdout.decode() == expected
    assert command("plan", "-", "-o", "-", input=CLEAN).stdout == expected

    table = [["Autumn"], [], HEADER, *frame.rows()]
    assert plan(workbook([["Notes"]], table)).out == expected
    assert "choose one with --sheet" in plan(workbook(table, table), status=1).err
    assert plan(None, "--sheet", "Sheet2").out == expected
    assert "never been calculated" in plan(workbook(with_cells(salvage="=1+1")), status=1).err


def test_each_table_takes_its_own_sheet(demandshift):
    header = ["product", "period", "price", "sales"]
    catalogue = [HEADER, *pl.read_csv(CLEAN.encode(), infer_schema=False).rows()]
    Path("in").write_bytes(workbook(catalogue, *([header, ["007", t, 7, 1]] for t in (1, 2))))
    arguments = "reprice", "in", "in", "-o", "out.csv"
    for names in ([], ["Absent"], ["Sheet1", "Sheet2", "Sheet3"]):
        chosen = (f"--sheet={name}" for name in names)
        assert "repeat it" in demandshift(*arguments, *chosen, status=1).err
    demandshift(*arguments, "--sheet", "Sheet1", "--sheet", "Sheet3")
    assert pl.read_csv("out.csv")["period"][0] == 3


def test_an_ambiguous_number_is_refused_until_an_option_settles_it(plan):
    content = 'product,stock,periods,family,alpha,beta,hazard\na,"1,234",1,linear,9000,1,0\n'
    error = plan(content, status=1).err
    assert "in, row 2: stock is '1,234', which could be 1234 or 1.234" in error
    assert "--decimal" in error
    assert plan(content, "--decimal", ".").out.endswith(",1234.0\n")
    assert plan(content, "--decimal", ",").out.endswith(",1.234\n")


def test_another_code_page_is_named_by_an_option(plan):
    assert "read as cp1252" in plan(CLEAN.encode("cp1252")).err
    content = CLEAN.replace("Crème, brûlée", "Żółć").encode("cp1250")
    assert "is not text in utf-8" in plan(content, "--encoding", "utf-8", status=1).err
    assert "Żółć" in plan(content, "--encoding", "cp1250").out


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "in is empty"),
        (b"\x1f\x8b\x08\x00", "in is compressed"),
        (b"PAR1 and no more", "in cannot be read"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (bytes(range(256)) * 4, "in is not text"),
        (CLEAN.replace("2500.5", "2,500.5"), "in, row 2: there are more cells"),
        (CLEAN + '"open,1\n', "in, row 4: .* a quoted cell must end"),
        (CLEAN.replace("salvage", "Stock"), "both stand for stock"),
        (CLEAN.replace("stock", "units"), 'the column "stock" is missing'),
        (saved(with_cells(stock="12 units")), "in, row 2, product '007': stock is '12 units'"),
        (saved(with_cells(stock="1,2,3")), "stock is '1,2,3'"),
        (saved(with_cells(stock="(5)")), "stock is -5"),
        (
            "Title\n\n" + saved(with_cells(beta="#DIV/0!")),
            "row 4, product '007': beta is '#DIV/0!'",
        ),
    ],
)
def test_a_file_that_cannot_be_read(plan, content, message):
    outcome = plan(content, status=1)
    assert not outcome.out
    assert pl.Series([outcome.err]).str.contains(message).item(), outcome.err


NAMES = [
    "007",
    "12345678901234567890123",
    "1e5",
    'é, "ü"',
    " spaced ",
    "NA",
    "a\nb",
    "=SUM(A1)",
    "_x0041_",
    "<r>a & b</r>",
]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx"])
def test_names_survive_a_round_trip(demandshift, suffix):
    Path("history.csv").write_text(
        saved([["product", "price", "sales"], *([n, p, 9 - p] for n in NAMES for p in (1, 2, 3))])
    )
    demandshift("fit", "history.csv", "--family", "linear", "-o", f"curves.{suffix}")
    demandshift(
        "plan", f"curves.{suffix}", "--stock", 7, "--periods", 1, "--hazard", 0, "-o", "p.pq"
    )
    expected = pl.DataFrame({"product": NAMES, "price": 4.5})
    assert_frame_equal(pl.read_parquet("p.pq", columns=["product", "price"]), expected)


def test_a_name_like_a_formula_stays_text(demandshift):
    Path("in.csv").write_text(saved(with_cells(product="=SUM(A1)")))
    demandshift("plan", "in.csv", "-o", "prices.xlsx", "--summary", "summary.xlsx")
    for name in ("prices.xlsx", "summary.xlsx"):
        cell = openpyxl.load_workbook(name).active["A2"]
        assert (cell.value, cell.data_type) == ("=SUM(A1)", "s")
    assert "write .xlsx instead" in demandshift("plan", "in.csv", "-o", "prices.csv").err


def test_a_merged_cell_belongs_to_each_of_its_rows(plan):
    book = openpyxl.load_workbook(io.BytesIO(workbook([HEADER, ROWS[0], ROWS[1][:-1]])))
    book["Sheet1"].merge_cells("I2:I3")
    book.save("in")
    assert plan(None).out == plan(saved([HEADER, ROWS[0], [*ROWS[1][:-1], "4.5"]])).out


def rewritten(content, change):
    """A workbook, with a `change` to the text of each of its parts."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(new := io.BytesIO(), "w") as z,
    ):
        for name in old.namelist():
            z.writestr(name, change(old.read(name).decode()))
    return new.getvalue()


def test_strict_open_xml(plan):
    def strict(xml):
        xml = xml.replace(
            "schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"
        )
        return xml.replace(
            "schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument"
        )

    assert plan(rewritten(workbook([HEADER, *ROWS]), strict)).out == plan(CLEAN).out


@pytest.mark.parametrize(("column", "row"), [("B", 2_000_000_000), ("XFD", 1_000_000)])
def test_a_stray_cell_far_from_the_table_is_refused(plan, column, row):
    cell = f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row></sheetData>'
    content = rewritten(workbook([HEADER, *ROWS]), lambda xml: xml.replace("</sheetData>", cell))
    assert f"reaches row {row:,} and column " in plan(content, status=1).err


def test_a_cell_is_read_as_it_is_shown(plan):
    book = openpyxl.load_workbook(io.BytesIO(workbook(with_cells(product=7))))
    book["Sheet1"]["A2"].number_format = "000"
    book.save("in")
    assert plan(None).out == plan(CLEAN).out
    assert "salvage is '#REF!'" in plan(workbook(with_cells(salvage="#REF!")), status=1).err
