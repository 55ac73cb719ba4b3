"""The same table in every container."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import xlwt
from pyarrow import parquet

import bayesbass as bb
from bayesbass import errors
from bayesbass.data.reading import named_series

DATES = pd.date_range("2020-01-01", periods=4, freq="MS", name="month")
SERIES = pd.Series([5, 12, 9, 7], DATES, name="units")
TABLE = SERIES.reset_index()
CSV = TABLE.to_csv(index=False).encode()


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return packed.getvalue()


def written(engine, table=TABLE):
    table.to_excel(buffer := io.BytesIO(), index=False, engine=engine)
    return buffer.getvalue()


def edited(content, member, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(out := io.BytesIO(), "w") as copy:
        assert old in archive.read(member)
        for name in archive.namelist():
            copy.writestr(
                name, archive.read(name).replace(old, new) if name == member else archive.read(name)
            )
    return out.getvalue()


def xls(rows, formats):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str=formats[column]))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    year = '<table:table-cell office:value-type="float" office:value="{}"/>'
    body = "".join(
        f"<table:table-row>{year.format(2019 + n)}{row}</table:table-row>" for n, row in enumerate(rows)
    )
    filler = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    table = f'<table:table table:name="a">{body}{filler}</table:table>'
    return zipped(content_xml=f"<office:document-content {spaces}>{table}</office:document-content>")


SOURCES = {
    "bytes": lambda: io.BytesIO(CSV),
    "text": lambda: io.StringIO("\ufeff" + CSV.decode()),
    "gzip": lambda: io.BytesIO(gzip.compress(CSV)),
    "open gzip": lambda: gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(CSV))),
    "zip": lambda: io.BytesIO(
        zipped(sales_csv=CSV, about_csv="code,note\nA,none\n", readme_txt="2019,1", a_pdf="%PDF")
    ),
    "zipped workbook": lambda: io.BytesIO(zipped(sales_xlsx=written("openpyxl"))),
    "ods": lambda: io.BytesIO(written("odf")),
    "xls": lambda: io.BytesIO(xls([list(TABLE), *TABLE.to_numpy(object)], ["yyyy-mm-dd", "0"])),
    "polars": lambda: pl.from_pandas(TABLE),
    "lazy polars": lambda: pl.from_pandas(TABLE).lazy(),
    "arrow": lambda: pa.Table.from_pandas(SERIES.to_frame()),
    "arrow batch": lambda: pa.RecordBatch.from_pandas(TABLE),
    "xarray": lambda: SERIES.to_xarray(),
    "xarray with a spare dimension": lambda: SERIES.to_xarray().expand_dims(region=["EU"]),
    "xarray with loose dates": lambda: xr.DataArray(SERIES.to_numpy(), {"month": ("n", DATES)}, "n"),
    "dataset": lambda: SERIES.to_frame().to_xarray(),
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_every_container_keeps_its_dates(source):
    many, _ = named_series(source(), None, None) if not isinstance(source(), xr.DataArray) else ({}, {})
    for sales in (bb.read(source()), bb.Adoption(source()), *many.values()):
        assert sales.to_frame()["adoptions"].to_dict() == SERIES.to_dict()


def test_arrays_keep_their_names_and_units():
    assert bb.Adoption(pl.Series("cumulative", [5, 12, 19])).total == 19
    assert bb.Adoption(pa.chunked_array([[5, 12], [9]])).total == 26
    share = bb.Adoption(xr.DataArray([5, 12, 19], attrs={"units": "%"}))
    assert (share.total, share.unit, list(share.periods)) == (19, "%", [1, 2, 3])
    wide = xr.DataArray([[5, 12, 9], [1, 3, 2]], {"product": ["a", "b"], "year": [2019, 2020, 2021]})
    assert {name: sales.total for name, sales in bb.read_all(wide).items()} == {"a": 26, "b": 6}


def test_a_new_process_keeps_the_periods_of_parquet(tmp_path):
    """Arrow learns of pandas' periods once in a process, so only a new one shows the fault."""
    SERIES.to_period("M").to_frame().to_parquet(path := tmp_path / "sales.parquet")
    script = (
        "import sys, bayesbass as bb, pyarrow.parquet as pq; table = pq.read_table(sys.argv[1]);"
        "print(bb.read(sys.argv[1]).periods[0], bb.read(table).periods[0])"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["2020-01", "2020-01"]


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_delta_encoded_strings(read, encoding):
    table = pa.table(
        {"product": list("aaabbb"), "year": [2019, 2020, 2021] * 2, "units": [5, 12, 9, 1, 3, 2]}
    )
    parquet.write_table(
        table, buffer := io.BytesIO(), use_dictionary=False, column_encoding={"product": encoding}
    )
    assert read(buffer.getvalue(), value="a").total == 26


def test_a_zip_of_several_tables(saved):
    path = saved(zipped(tv_csv=CSV, radio_csv=CSV.replace(b",12", b",22")))
    assert {name: sales.total for name, sales in bb.read_all(path).items()} == {"tv": 33, "radio": 43}
    assert bb.read(path, sheet="radio").total == bb.read(path, sheet="radio.csv").total == 43


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(bytes(errors.MAX_UNPACKED_BYTES + 1), 1), "unpacks to 100 MB or more"),
        (lambda: gzip.compress(CSV)[:-12], "damaged"),
        (lambda: gzip.compress(gzip.compress(CSV)), "archive inside an archive"),
        (lambda: zipped(a_pdf="%PDF"), "holds 0 CSV"),
        (lambda: b"1" * (errors.MAX_FILE_BYTES + 1), "limit of 50 MB"),
        (lambda: b"", "empty.*rewind"),
        (lambda: ods(*['<table:table-cell table:formula="of:=1+2"/>'] * 5), "formula"),
        (
            lambda: ods(
                '<table:table-cell office:value-type="float" office:value="1" '
                'table:number-columns-repeated="999999999"/>'
            ),
            "5,000,000 cells",
        ),
    ],
)
def test_bad_containers_are_refused(content, message):
    with pytest.raises(bb.BayesBassError, match=message):
        bb.read(io.BytesIO(content()))


def test_a_closed_file_is_refused():
    (buffer := io.BytesIO(CSV)).close()
    with pytest.raises(bb.BayesBassError, match="open file cannot be read"):
        bb.read(buffer)


def formatted(code, values):
    book = openpyxl.Workbook()
    for month, value in enumerate(values, 1):
        book.active.append([datetime(2020, month, 1), value])
        book.active.cell(month, 2).number_format = code
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("code", ['0" %"', r"0\%", "#,##0_%", "0*%", '0"% of plan"', "[$%-409]0"])
def test_a_percent_sign_that_is_only_text(read, code):
    assert read(formatted(code, [5, 12, 9])).total == 26
    assert read(xls([[2019, 5], [2020, 12], [2021, 9]], ["0", code])).total == 26


def test_percent_formats_in_every_kind_of_workbook(read):
    shares = [0.05, 0.125, 0.3]
    plain = formatted("0.0%", shares)
    for content in (
        plain,
        edited(plain, "xl/styles.xml", b'<family val="2"', b'<family val="99"'),
        edited(plain, "xl/styles.xml", b"<fills", b'<fills odd="1"><fill/></fills><fills'),
        edited(plain, "xl/styles.xml", b"<fonts", b"<<fonts"),
        xls(list(zip([2019, 2020, 2021], shares, strict=True)), ["0", "0.0%"]),
        ods(*(f'<table:table-cell office:value-type="percentage" office:value="{one}"/>' for one in shares)),
    ):
        sales = read(content)
        assert (sales.to_frame()["cumulative"].tolist(), sales._column.ceiling) == ([5, 12.5, 30], 100)
    assert list(read(edited(plain, "xl/styles.xml", b"<fonts", b"<<fonts")).periods) == list(DATES[:3])


@pytest.mark.parametrize(
    "rows",
    [
        [["year", "tv"], [2019, "=2+3"], [2020, "=6*2"], [2021, "=3*3"]],
        [["year", "tv"], [2019, 5], [2020, 12], ["=A3+1", "=B3-3"]],
        [["tv"], [5], [12], ["=A3-3"]],
    ],
)
def test_formulas_that_were_never_calculated_are_refused(read, rows):
    with pytest.raises(bb.BayesBassError, match=r"Recalculate"):
        read({"a": rows})


def test_an_uncalculated_total_is_no_obstacle(read):
    assert (
        read({"a": [["year", "tv"], [2019, 5], [2020, 12], [2021, 9], ["Total", "=SUM(B2:B4)"]]}).total == 26
    )
