"""What file formats and their libraries do to a figure, a date or a name, and what must come out."""

import io
import json
import os
import struct
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import xlwt
from odf import number, opendocument, style, table
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyarrow import parquet

import bayesbass as bb
from bayesbass.inference.backend import libraries
from bayesbass.io.formats.parquet import LongTable
from bayesbass.results.storage import file as saved_file

CASES = Path(__file__).parent / "cases"
YEARS = [2019, 2020, 2021]


def xlsx(rows, from_1904=False):
    """A cell is a value, or a value and its number format."""
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for row, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells, 1):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(row, column, value).number_format = code
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(rows, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    book.add_sheet("Empty")
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            value = xlwt.Formula(value[1:]) if str(value).startswith("=") else value
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=code))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def yearly(cells):
    return [["year", "tv"], *zip(YEARS, cells, strict=True)]


both_workbooks = pytest.mark.parametrize("workbook", [xlsx, xls])


def test_the_public_workbooks():
    assert bb.read(CASES / "workbook_percent_with_a_condition.xlsx").total == pytest.approx(45)
    assert bb.read(CASES / "workbook_shown_in_millions.xlsx").total == pytest.approx(60.3)
    assert bb.read(CASES / "workbook_day_numbers_from_1904.xlsx").periods[0] == pd.Timestamp("2023-01-01")
    with pytest.raises(bb.BayesBassError, match=r"row 5: .* mixes number formats. '8.0' is a percentage"):
        bb.read(CASES / "workbook_percent_and_plain_cells.xlsx")


@both_workbooks
@pytest.mark.parametrize(
    ("code", "stored", "expected"),
    [
        ('[=0]"-";0.0%', [0.002, 0.08, 0.3], [0.2, 8, 30]),
        ('[<0.01]"<1%";0%', [0.002, 0.08, 0.3], [0.2, 8, 30]),
        ("[Red][<0.1]0.0%;[Blue]0%", [0.002, 0.08, 0.3], [0.2, 8, 30]),
        ('"a;b"0%', [0.02, 0.08, 0.3], [2, 8, 30]),
        ("[>100]0%;0", [5, 12, 9], [5, 12, 9]),
        ("0;-0%", [5, 12, 9], [5, 12, 9]),
        ("0.0,,", [1_200_000, 3_100_000, 2_000_000], [1.2, 3.1, 2]),
        ("#,##0,_);(#,##0,)", [5_000, 12_500, 9_000], [5, 12.5, 9]),
        ("#,##0,.0", [5_000, 12_500, 9_000], [5, 12.5, 9]),
        ('[=0]"-";"$"#,##0,', [5_000, 12_500, 9_000], [5, 12.5, 9]),
        ("#,##0", [5_000, 12_500, 9_000], [5_000, 12_500, 9_000]),
        ('0","', [5_000, 12_500, 9_000], [5_000, 12_500, 9_000]),
        ('0.0,"k"', [5_000, 12_500, 9_000], [5_000, 12_500, 9_000]),
        ('[>=1000000]0.0,,"M";[>=1000]0,"k";0', [900, 1_200_000, 9_000], [900, 1_200_000, 9_000]),
        ("[>=1000]0,;0", [900, 12_500, 9_000], [900, 12_500, 9_000]),
    ],
)
def test_a_figure_is_read_as_its_format_shows_it(told, workbook, code, stored, expected):
    sales, _ = told(workbook(yearly([(one, code) for one in stored])), cumulative=False)
    assert sales.to_frame()["adoptions"].tolist() == pytest.approx(expected)


@both_workbooks
@pytest.mark.parametrize(
    "cells",
    [
        [0.02, (0.08, "0%"), (0.3, "0%")],
        [(0.02, "0%"), (0.08, "0%"), 30],
        [(5e6, "0,,"), (12e6, "0,,"), 9e6],
        [(5e6, "0,"), (12e6, "0,,"), (9e6, "0,,")],
    ],
)
def test_a_series_in_two_formats_is_refused_and_its_neighbour_is_not(read, workbook, cells):
    rows = [["year", "tv", "radio"], *zip(YEARS, cells, [5, 12, 9], strict=True)]
    for content in (workbook(rows), workbook(list(zip(*rows, strict=True)))):
        with pytest.raises(bb.BayesBassError, match="mixes number formats"):
            read(content, value="tv")
        assert read(content, value="radio").total == 26


def test_a_plain_zero_is_no_mixture(told):
    assert told(xlsx(yearly([0, (0.08, "0%"), (0.3, "0%")])))[0].total == pytest.approx(30)


def test_an_opendocument_sheet_keeps_its_scale_and_its_epoch(read):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="a")
    millions = number.NumberStyle(name="N1")
    millions.addElement(number.Number(decimalplaces=1, displayfactor=1_000_000))
    book.styles.addElement(millions)
    book.automaticstyles.addElement(style.Style(name="ce1", family="table-cell", datastylename="N1"))
    settings = table.CalculationSettings()
    settings.addElement(table.NullDate(datevalue="1904-01-01"))
    book.spreadsheet.addElement(settings)
    sheet.addElement(table.TableColumn())
    sheet.addElement(table.TableColumn(defaultcellstylename="ce1"))
    for month, units in enumerate([5e6, 12e6, 9e6, 7e6], 1):
        sheet.addElement(row := table.TableRow())
        for value in (days_from_1904(date(2023, month, 1)), units):
            row.addElement(table.TableCell(valuetype="float", value=value))
    book.spreadsheet.addElement(sheet)
    book.save(buffer := io.BytesIO())
    sales = read(buffer.getvalue())
    assert (sales.total, sales.periods[0]) == (33, pd.Timestamp("2023-01-01"))


def days_from_1904(day):
    return (day - date(1904, 1, 1)).days


@both_workbooks
@pytest.mark.parametrize("header", ["Date", "week ending", "when", None])
def test_bare_day_numbers_count_from_the_workbooks_epoch(read, workbook, header):
    days = [date(2023, 1, 1) + timedelta(weeks=week) for week in range(4)]
    units = [25_000, 41_000, 37_000, 30_000]  # these could be day numbers too
    rows = [[header, "installations"], *zip(map(days_from_1904, days), units, strict=True)]
    for layout in (rows, list(zip(*rows, strict=True))):
        sales = read(workbook(layout, from_1904=True))
        assert (list(sales.periods.date), sales.total) == (days, 133_000)


def test_events_count_from_the_workbooks_epoch(told):
    days = [date(2023, month, day) for month in (1, 2, 3) for day in (1, 9, 10, 28)]
    content = xlsx([["created"], *([days_from_1904(day)] for day in days)], from_1904=True)
    sales, _ = told(content, every="month", trim=False)
    assert (str(sales.periods[0])[:7], sales.total) == ("2023-01", 12)


EMPTY_RESULT = struct.pack("<Q", 0xFFFF000000000003)  # what xlwt stores for every formula


def test_uncalculated_formulas_in_xls_are_refused(read):
    content = xls(yearly([5, 12, "=B3-3"]))
    # Other programs store 0, and ask for a calculation on opening.
    for one in (content, content.replace(EMPTY_RESULT + bytes(2), bytes(8) + b"\x02\x00")):
        with pytest.raises(bb.BayesBassError, match=r"row 4 .*Recalculate"):
            read(one)


def test_calculated_formulas_in_xls_are_read(told):
    rows = [*yearly([5, 12, "=B3-3"]), [2022, "=C9"]]
    calculated = xls(rows).replace(EMPTY_RESULT, struct.pack("<d", 9), 1)
    assert told(calculated)[0].total == 26
    assert told(xls([*yearly([5, 12, 9]), [2022, '=IF(C5>0;C5;"")']]))[0].total == 26
    assert told(xls([*yearly([5, 12, 9]), ["Total", "=SUM(B2:B4)"]]))[0].total == 26


def with_old_periods(old, new, first):
    """A Parquet file as pandas 2.1 wrote it."""
    periods = pd.period_range(first, periods=3, freq=new, name="period")
    notes = pa.Table.from_pandas(pd.DataFrame({"units": [5, 12, 9]}, periods)).schema.metadata[b"pandas"]
    assert f"[{new}]".encode() in notes
    about = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": json.dumps({"freq": old})}
    schema = pa.schema(
        [pa.field("units", pa.int64()), pa.field("period", pa.int64(), metadata=about)],
        {"pandas": notes.replace(f"[{new}]".encode(), f"[{old}]".encode())},
    )
    parquet.write_table(pa.table([[5, 12, 9], periods.asi8], schema=schema), buffer := io.BytesIO())
    return buffer.getvalue(), periods


@pytest.mark.parametrize(
    ("old", "new"), [("A-DEC", "Y-DEC"), ("A-JUN", "Y-JUN"), ("H", "h"), ("W-SUN", "W-SUN"), ("T", "min")]
)
def test_periods_that_an_older_pandas_wrote(read, tmp_path, old, new):
    content, periods = with_old_periods(old, new, "2019-03-04")
    assert list(read(content).periods) == list(periods)
    (folder := tmp_path / "sales" / "product=tv").mkdir(parents=True)
    (folder / "0.parquet").write_bytes(content)
    assert catalogue(folder.parent) == {"tv": dict(zip(periods, [5, 12, 9], strict=True))}


@pytest.mark.parametrize("names", [pl.Categorical, pl.Enum(["a", "b"])])
def test_polars_wide_integers_and_categories(names):
    frame = pl.DataFrame(
        {"product": list("aaabbb"), "year": YEARS * 2, "units": [5, 12, 9, 1, 3, 2]},
        {"product": names, "year": pl.Int128, "units": pl.Int128},
    )
    found = {name: one.to_frame()["adoptions"].to_dict() for name, one in bb.read_all(frame).items()}
    assert found == {"a": {2019: 5, 2020: 12, 2021: 9}, "b": {2019: 1, 2020: 3, 2021: 2}}
    assert bb.Adoption(pl.Series([5, 12, 9], dtype=pl.Int128)).total == 26


def test_an_arrow_table_with_old_periods():
    content, periods = with_old_periods("A-DEC", "Y-DEC", "2019")
    assert list(bb.read(parquet.read_table(io.BytesIO(content))).periods) == list(periods)


def test_a_sound_parquet_file_is_not_called_damaged(read):
    with pytest.raises(bb.BayesBassError, match="file is sound, but pandas"):
        read(with_old_periods("fortnight", "D", "2019-03-04")[0])


def catalogue(path, product=None, period=None, value=None):
    long = LongTable(path, product, period, value)
    try:
        return {name: sales.to_dict() for name, sales in long}
    finally:
        long.close()


def test_a_folders_files_may_differ_in_capitals_order_and_types(tmp_path):
    pd.DataFrame({"product": "tv", "year": [2019, 2020], "units": [5, 12]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"Units ": [9.5], "YEAR": [2021], "Product": "tv"}).to_parquet(tmp_path / "b.parquet")
    pd.DataFrame({"other": []}).to_parquet(tmp_path / "0.parquet")
    for value in (None, "units", "Units"):
        assert catalogue(tmp_path, value=value) == {"tv": {2019: 5, 2020: 12, 2021: 9.5}}


def test_a_file_that_lacks_a_column_is_named(tmp_path):
    pd.DataFrame({"product": "tv", "year": [2019, 2020], "units": [5, 12]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"product": "tv", "year": [2021], "sold": [9]}).to_parquet(tmp_path / "b.parquet")
    with pytest.raises(bb.BayesBassError, match=r"Pass value= one of \['units', 'sold'\]"):
        catalogue(tmp_path)
    with pytest.raises(bb.BayesBassError, match=r"b\.parquet: there is no column 'units'.*'sold'"):
        catalogue(tmp_path, value="units")


@pytest.mark.parametrize("names", [["00123", "123"], ["1e3", "a/b c=d"], ["7", "8"]])
def test_partitions_keep_a_products_name(tmp_path, names):
    rows = pd.DataFrame({"sku": sorted(names * 2), "year": [2019, 2020] * 2, "units": [5, 12, 1, 3]})
    rows.to_parquet(root := tmp_path / "run=1", partition_cols=["sku", "year"])
    assert catalogue(root) == {names[0]: {"2019": 5, "2020": 12}, names[1]: {"2019": 1, "2020": 3}}


@pytest.mark.parametrize("folder", [r"C:\Users\O'Neil\Temp\bayesbass-1", '/tmp/a,b #1/"c"'])
def test_pytensor_reads_the_spare_folder_as_it_is(tmp_path, monkeypatch, folder):
    libraries.prepare_pytensor()
    from pytensor.configparser import parse_config_string

    (tmp_path / "file").touch()
    monkeypatch.setenv("PYTENSOR_FLAGS", f"floatX=float64,base_compiledir='{tmp_path / 'file' / 'sub'}'")
    monkeypatch.setattr(libraries, "_spare_folder", lambda: folder)
    libraries.prepare_pytensor()
    assert parse_config_string(os.environ["PYTENSOR_FLAGS"]) == {
        "floatX": "float64",
        "base_compiledir": folder,
    }


def test_a_library_at_fault_is_not_blamed_on_the_saved_file(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise AttributeError("'Variable' object has no attribute 'filters'")

    path = saved_file.write(tmp_path / "fit.nc", "fit", {}, {"draws": xr.Dataset({"m": ("draw", [1.0])})})
    monkeypatch.setattr(xr, "open_datatree", fail)
    with pytest.raises(bb.BayesBassError, match=r"h5netcdf \d.*no attribute 'filters'.*not at fault"):
        bb.load(path)
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(bb.BayesBassError, match=r"could not be saved, because the installed libraries"):
        saved_file.write(path, "fit", {}, {})
