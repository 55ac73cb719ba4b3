"""Each way of saving a table gives the same series, or a message that names the cause."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import bayesbass as bb
from bayesbass import errors

RIGHT = {2019: 950, 2020: 1234.5, 2021: 2900, 2022: 2500}
ROWS = "2019,950\n2020,1234.5\n2021,2900\n2022,2500\n"
PLAIN = "year,units\n" + ROWS


def adoptions(sales):
    return sales.to_frame()["adoptions"].to_dict()


def each(template, header=""):
    return header + "".join(
        template.format(year, value, i) + "\n" for i, (year, value) in enumerate(RIGHT.items())
    )


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        "sep=;\n" + PLAIN.replace(",", ";"),
        each("| {} | {} |", "| year | units |\n|---|---|\n"),
        "Jahr;Stück\n2019;950\n2020;1.234,5\n2021;2.900\n2022;2.500\n",
        "an;ventes\n2019;950 €\n2020;1\u202f234,5 €\n2021;2\xa0900 €\n2022;2 500 €\n",
        'year,units\n2019,$950\n2020,"$1,234.50"\n2021,"$2,900"\n2022,"$2,500"\n',
        "year;units\n2019;950*\n2020;1'234.5\n2021;2900²\n2022;2500 (p)\n",
        "Sales, by year\nExported,2024-03-01\nRows,4\n\n" + PLAIN + "\nSource: Acme, 2023\n* estimate\n",
        PLAIN.replace("2021", "\n,\n2021"),
        PLAIN.replace("2021", "year,units\n2021"),
        PLAIN + "Total,7584.5\nAverage,1896\n",
        PLAIN + "Yhteensä,7584.5\n",
        PLAIN + ",7584.5\n",
        "year,units\nTotal,7584.5\n" + ROWS,
        "year,units\n,thousands\n" + ROWS,
        "year,units\n2017,-\n2018,n/a\n" + ROWS + "2023,\n",
        "year,3310\n" + ROWS,
        ",0\n" + ROWS,
        ROWS.replace(",", ";").replace("20", "2 0", 1),
        each("{1},{0}"),
        each("{2},{0},{1},100,EU", ",vuosi,myynti,cap,area\n"),
        each("{0},{1},2024-03-01", "year,units,exported\n"),
        "year,units\n" + "".join(reversed(ROWS.splitlines(keepends=True))),
        "2019,2020,2021,2022\n950,1234.5,2900,2500\n",
        "Title\n\nproduct,2022,2021,2020,2019,Total\ntv,2500,2900,1234.5,950,7584.5\nSource: Acme\n",
        "year,units,so far\n2019,950,950\n2020,1234.5,2184.5\n2021,2900,5084.5\n2022,2500,7584.5\n",
    ],
)
def test_text_forms(read, text):
    assert adoptions(read(text)) == RIGHT


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Stück"),
        ("utf-16", "Stück"),
        ("utf-16-be", "Stück"),
        ("utf-32", "Stück"),
        ("cp1252", "Unités"),
        ("cp1251", "Продажи"),
        ("gbk", "销量"),
        ("cp932", "販売台数"),
    ],
)
def test_encodings(saved, encoding, name):
    sales = bb.read(saved(f"year,{name}\n{ROWS}", encoding))
    assert (sales.name, adoptions(sales)) == (name, RIGHT)


def test_a_guessed_code_page_is_reported(saved):
    path = saved(f"year,Τηλεοράσεις\n{ROWS}", "cp1253")
    with pytest.warns(bb.BayesBassWarning, match="encoding="):
        assert adoptions(bb.read(path)) == RIGHT
    assert bb.read(path, encoding="cp1253").name == "Τηλεοράσεις"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("5\n12\n9\n", [5, 12, 9]),
        ("5,12,9\n", [5, 12, 9]),
        ("units\n1990\n2005\n2001\n", [1990, 2005, 2001]),
        ("Absatz\n5,5\n12,25\n9\n", [5.5, 12.25, 9]),
        ("1,120\n2,340\n3,200\n", [120, 340, 200]),
        ("week,1,2,3\ntv,5,12,9\n", [5, 12, 9]),
        ("t,share\n1,5%\n2,17.5 %\n3,26.5%\n", [5, 12.5, 9]),
        ("t;units\n1;950\n2;1.234\n3;1.100\n", [950, 1234, 1100]),
        ('t,units\n1,"1,23,456"\n2,"2,00,000"\n3,9\n', [123456, 200000, 9]),
    ],
)
def test_tables_without_a_calendar(read, text, values):
    assert adoptions(read(text)) == dict(enumerate(values, 1))


@pytest.mark.parametrize(
    "text",
    [
        "year,quarter,units\n2019,3,5\n2019,4,12\n2020,1,9\n2020,2,7\n",
        "Year,,units\n2019,Q3,5\n,Q4,12\n2020,Q1,9\n,Q2,7\n",
        "year,Q1,Q2,Q3,Q4,Total\n2019,,,5,12,17\n2020,9,7,,,16\n",
        ",2019,2020\nQ1,,9\nQ2,,7\nQ3,5,\nQ4,12,\n",
        ",2019,,2020,\n,Q3,Q4,Q1,Q2\ntv,5,12,9,7\n",
    ],
)
def test_years_and_quarters_written_apart(read, text):
    assert adoptions(read(text)) == dict(
        zip(pd.period_range("2019Q3", "2020Q2", freq="Q"), [5, 12, 9, 7], strict=True)
    )


@pytest.mark.parametrize(
    "text",
    [
        "year,tv,radio\n2019,5,\n2020,12,4\n2021,9,7\n",
        "year,tv,radio,Total\n2019,5,,5\n2020,12,4,16\n2021,9,7,16\n",
        "what,year,units\ntv,2019,5\ntv,2020,12\nradio,2020,4\ntv,2021,9\nradio,2021,7\n",
        "product,year,units\ntv,2019,5\n,2020,12\n,2021,9\nradio,2020,4\n,2021,7\n",
        ",2019,2020,2021\ntv,5,12,9\nradio,-,4,7\nTotal,5,16,16\n",
        {"tv": [[2019, 5], [2020, 12], [2021, 9]], "radio": [["year", "units"], [2020, 4], [2021, 7]]},
    ],
)
def test_several_products(saved, text):
    path = saved(text)
    found = {name: adoptions(sales) for name, sales in bb.read_all(path).items()}
    assert found == {"tv": {2019: 5, 2020: 12, 2021: 9}, "radio": {2020: 4, 2021: 7}}
    assert adoptions(bb.read(path, value="RADIO")) == found["radio"]
    with pytest.raises(bb.BayesBassError, match=r"'tv', 'radio'.*value="):
        bb.read(path)
    with pytest.raises(bb.BayesBassError, match="Did you mean 'radio'"):
        bb.read(path, value="radoi")


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("week,units\n2020-01,4\n2020-02,8\n2020-03,5\n", "2020-01-13/2020-01-19"),
        ("quarter,units\n2020-3,4\n2020-4,8\n2021-1,5\n", "2021Q1"),
        ("year,units\n99,4\n00,8\n01,5\n", "2001"),
        ("when,units\n'99,4\n'00,8\n'01,5\n", "2001"),
        ("stage,units\nlaunch,4\ngrowth,8\npeak,5\n", "peak"),
        ("year,month,day,n\n2019,1,30,4\n2019,1,31,8\n2019,2,1,5\n", "2019-02-01 00:00:00"),
    ],
)
def test_labels_that_need_their_header(read, text, last):
    sales = read(text)
    assert (len(sales), sales.total, str(sales.periods[-1])) == (3, 17, last)


def test_a_stray_byte_in_utf8(read):
    text = "product,year,units\nCafé,2019,4\nCafé,2020,8\nCafé,2021,5\n"
    assert read(text.encode() + "Café,2022,3\n".encode("cp1252")).total == 20


def test_products_that_do_not_overlap_are_not_merged(saved):
    path = saved("product,year,units,price\na,2019,5,3\na,2020,4,2\nb,2021,9,8\nb,2022,7,6\n")
    assert [sales.total for sales in bb.read_all(path, value="units").values()] == [9, 16]
    assert bb.read(path, value="b, price").total == 14


def test_one_bad_product_is_skipped(saved):
    with pytest.warns(bb.BayesBassWarning, match=r"\[radio\], row 3.*skipped"):
        assert list(bb.read_all(saved("year,tv,radio\n2019,5,3\n2020,12,oops\n2021,9,7\n"))) == ["tv"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("year,units\n", "no values"),
        ("year,units\n2019,\n2020,\n", "no values"),
        ("2019\n2020\n2021\n2022\n", "no values"),
        ("year,units\n2019,five\n2020,six\n", "row 2.*'five' is not a number"),
        (ROWS.replace("2019", "n/a"), "row 1: the period is missing"),
        (PLAIN.replace("2022", "2022 total"), "row 5.*not a period"),
        (PLAIN.replace("950", "about 950"), r"row 2 \(2019\): 'about 950' is not a number"),
        (ROWS.replace("950", "lots"), "row 1"),
        (PLAIN.replace("2900", "#DIV/0!"), "row 4"),
        (PLAIN.replace("2500", "2.5k"), "row 5"),
        (PLAIN.replace("2500", "(2500)"), "row 5.*negative"),
        (PLAIN.replace("2019", "2O19"), "row 2: '2O19' is not a period"),
        (PLAIN.replace("2022", "later"), "row 5: 'later' is not a period"),
        (PLAIN.replace("2019", ""), "row 2: the period is missing"),
        (PLAIN.replace("2021", "2020"), r"row 4 \(2020\): this period is repeated"),
        (PLAIN.replace("2900", "2,900"), "row 4.*split at its comma"),
        (PLAIN.replace("2021", '"2021'), "row 4.*quote"),
        ("year;units\n2019;1.5\n2020;2,5\n2021;3.5\n", "row 3.*same marks"),
        ("year,share\n2019,5%\n2020,0.12\n", "row 3.*percent"),
        ("units\n5\n12\n~9\n", "row 4"),
        ("date,units\n2021-01-31,5\n2021-02-31,9\n2021-03-31,7\n", "row 3"),
        ("a,year,b,year\n5,2019,3,2001\n4,2020,2,2002\n", "side by side"),
        ("t,units\n1,5\n4,9\n6,7\n11,3\n", "unevenly spaced"),
        ('{"units": [5, 12]}', "JSON"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
    ],
)
def test_faults_are_refused_with_their_place(read, text, message):
    with pytest.raises(bb.BayesBassError, match=message):
        read(text)


def test_an_ambiguous_number_asks_for_the_decimal_mark(read):
    text = "year;units\n2019;1.234\n2020;2.345\n"
    with pytest.raises(bb.BayesBassError, match=r"row 2.*1\.234 or 1234.*decimal="):
        read(text)
    assert read(text, decimal=",").total == 3579
    assert read(text, decimal=".").total == pytest.approx(3.579)


def test_an_ambiguous_date_asks_for_the_order(read):
    text = "date,units\n01/02/2024,5\n01/03/2024,9\n01/04/2024,7\n"
    with pytest.raises(bb.BayesBassError, match=r"01 February or 02 January.*dayfirst="):
        read(text)
    assert read(text, dayfirst=True).periods[-1] == pd.Timestamp("2024-04-01")
    assert read(text, dayfirst=False).periods[-1] == pd.Timestamp("2024-01-04")


def test_columns_can_be_named_or_numbered(read):
    text = "age,year,units\n1,2019,5\n2,2020,4\n"
    assert adoptions(read(text, period="Age")) == {1: 5, 2: 4}
    assert adoptions(read("2019,5,,2001,3\n2020,4,,2002,2\n", period=4, value=5)) == {2001: 3, 2002: 2}
    with pytest.raises(bb.BayesBassError, match="no column 'when'"):
        read(text, period="when")


def test_what_is_left_out_is_reported(read):
    with pytest.warns(bb.BayesBassWarning, match="row 7.*left out"):
        assert adoptions(read(PLAIN + "\nTarget,9000\n")) == RIGHT
    with pytest.warns(bb.BayesBassWarning, match="row 3: there is no value"):
        assert len(read("units\n5\n\n9\n7\n")) == 4


def test_workbook_cells(saved, read):
    path = saved({"a": [["month", "share"], *[[pd.Timestamp(2020, n, 1), n / 100] for n in (1, 2, 3)]]})
    book = openpyxl.load_workbook(path)
    for cell in book["a"]["B"]:
        cell.number_format = "0%"
    book.save(path)
    levels = bb.read(path).to_frame()["cumulative"].to_dict()
    assert levels == {pd.Timestamp(2020, n, 1): n for n in (1, 2, 3)}
    with pytest.raises(bb.BayesBassError, match=r"row 3.*Recalculate"):
        read({"a": [[2019, 5], [2020, 9], [2021, "=B1+B2"]]})
    two = {"old": [[2019, 5], [2020, 3]], "new": [[2019, 6], [2020, 4]]}
    assert read(two, sheet="New").total == read(two, sheet=1).total == 10
    with pytest.raises(bb.BayesBassError, match="no sheet 'x'"):
        read(two, sheet="x")


def test_parquet(tmp_path):
    periods = pd.period_range("2019Q3", periods=3, freq="Q")
    pd.DataFrame({"units": [5, 12, 9], "area": "EU"}, periods).to_parquet(tmp_path / "sales.parquet")
    assert adoptions(bb.read(tmp_path / "sales.parquet")) == dict(zip(periods, [5, 12, 9], strict=True))


def test_a_path_that_cannot_be_opened(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(bb.BayesBassError, match="cannot be opened"):
            bb.read(path)


def test_twenty_years_of_daily_data(read):
    days = pd.date_range("2000-01-01", "2019-12-31")
    sales = read("day,units\n" + "".join(f"{day:%d/%m/%Y},{day.day}\n" for day in days))
    assert adoptions(sales) == {day: day.day for day in days}


def test_limits(saved, read):
    with saved("").open("wb") as file:
        file.truncate(errors.MAX_FILE_BYTES + 1)
    with pytest.raises(bb.BayesBassError, match="limit of 50 MB"):
        bb.read(file.name)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(errors.MAX_UNPACKED_BYTES + 1))
    with pytest.raises(bb.BayesBassError, match="unpacks to 100 MB"):
        read(packed.getvalue())
    with pytest.raises(bb.BayesBassError, match="limit is 100,000"):
        read("1\n" * (2 * errors.MAX_PERIODS))
    with pytest.raises(bb.BayesBassError, match="1,000,000 rows"):
        read("1\n" * (errors.MAX_ROWS + 1))
    with pytest.raises(bb.BayesBassError, match="5,000,000 cells"):
        read(PLAIN + ("," * 1000 + "\n") * 5000)
