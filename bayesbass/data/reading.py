"""`read`, `read_all` and `load_dataset`: from a file, a DataFrame or the bundled table to checked series."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from importlib.resources import files
from typing import IO, Any, TypeAlias

import pandas as pd

from bayesbass.data.adoption import Adoption, adoption_from, as_adoption
from bayesbass.errors import BayesBassError, choose, collected, noted, warn, warn_once_of_each_kind
from bayesbass.io.files import is_file
from bayesbass.io.frames import as_pandas
from bayesbass.io.grid import ReadOptions
from bayesbass.io.products import Product
from bayesbass.io.sources import Contents

Source: TypeAlias = str | os.PathLike | IO | pd.DataFrame

_MAHAJAN = (
    "Mahajan, Mason and Srinivasan (1986), An evaluation of estimation procedures for new product diffusion "
    "models. Years and units are as commonly quoted, not checked against the chapter."
)
_COLEMAN = "Coleman, Katz and Menzel (1966), Medical Innovation: A Diffusion Study."
_LIANG = "Liang, on optimization-based parameter estimation of the Bass model, Table {}."

_CATALOGUE = {
    "room_air_conditioners": ("thousands of units sold, US", _MAHAJAN),
    "color_tv": ("thousands of units sold, US", _MAHAJAN),
    "clothes_dryers": ("thousands of units sold, US", _MAHAJAN),
    "ultrasound": ("hospitals adopting, US", _MAHAJAN),
    "mammography": ("hospitals adopting, US", _MAHAJAN),
    "foreign_language": ("school adoptions", _MAHAJAN),
    "accelerated_program": ("school adoptions", _MAHAJAN),
    "tetracycline": ("physicians adopting, of 125", _COLEMAN),
    "china_mobile_2g": ("users, in ten thousands", _LIANG.format(3)),
    "china_4g": ("users, in ten thousands", _LIANG.format(7)),
}


def read(
    path: Source,
    value: str | int | None = None,
    period: str | int | None = None,
    cumulative: bool | None = None,
    *,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    every: str | None = None,
    trim: bool = True,
) -> Adoption:
    """Read one series from a CSV, a workbook or a Parquet file, or from a DataFrame.

    The table is found among titles and notes, whichever way it runs. An argument is needed only
    where the file can be read in two ways, and then the error names it.

    Parameters
    ----------
    path : path, open file or DataFrame
        The table to read. It may be packed as .gz or .zip, or be a table of polars, Arrow or xarray.
    value : str or int, optional
        The series: a column, a product in a long table, or a row where the periods run across.
        A number counts columns from 1.
    period : str or int, optional
        The column that holds the periods.
    cumulative : bool, optional
        Whether the figures are a level, such as running totals or a percentage. It overrides the header.
    sheet : str or int, optional
        A workbook's sheet, or a file in a zip file, by name or counted from 0.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    decimal : {".", ","}, optional
        The decimal mark, which settles whether 1.234 is above a thousand.
    encoding : str, optional
        A text file's encoding, such as ``"cp1251"``.
    every : {"day", "week", "month", "quarter", "year"}, optional
        Counts a list of events into these periods, or adds up its column `value`. A series with shorter
        periods is added up, or taken at the end of each period if it is a level.
    trim : bool, default True
        Whether to leave out, with a warning, part periods and rows that are marked as forecasts or as failed.

    Returns
    -------
    Adoption

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesbass as bb
    >>> table = pd.DataFrame({"year": [2021, 2022, 2023], "units": [5, 12, 30], "price": [9, 8, 8]})
    >>> bb.read(table, value="units").total
    47.0
    >>> signups = pd.DataFrame({"joined": ["2024-01-09", "2024-03-02", "2024-03-28"]})
    >>> bb.read(signups, every="month").to_frame()["adoptions"].tolist()
    [1.0, 0.0, 2.0]
    """
    options = ReadOptions(value, period, sheet, dayfirst, decimal, encoding, cumulative, every, trim)
    with noted() as doubts:
        column = Contents(path, options).one(value)
    return Adoption(replace(column, doubts=tuple(doubts)))


def read_all(
    path: Source,
    value: str | int | None = None,
    period: str | int | None = None,
    cumulative: bool | None = None,
    *,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    every: str | None = None,
    trim: bool = True,
) -> dict[str, Adoption]:
    """Read every series in a file or a DataFrame. One that cannot be read is skipped with a warning.

    Parameters
    ----------
    path, period, cumulative, sheet, dayfirst, decimal, encoding, every, trim
        As for `read`. A list of events gives a series for each entry in its column of products.
    value : str or int, optional
        Keeps only the series with this name, such as one column of a long table for all its products.

    Returns
    -------
    dict of str to Adoption
        In the file's order. Each series starts at its own first figure.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayesbass as bb
    >>> table = pd.DataFrame({"year": [2021, 2022, 2023], "tv": [5, 12, 9], "radio": [None, 4, 7]})
    >>> {name: sales.total for name, sales in bb.read_all(table).items()}
    {'tv': 26.0, 'radio': 11.0}
    """
    found = products_in(
        path, ReadOptions(value, period, sheet, dayfirst, decimal, encoding, cumulative, every, trim)
    )
    warn_once_of_each_kind({name: [f"{why} This series was skipped."] for name, why in found.skipped.items()})
    return found


class Products(dict[str, Adoption]):
    """Series by name. It remembers those that could not be read, so that `fit_many` can list them."""

    def __init__(self, *series: Any) -> None:
        super().__init__(*series)
        self.skipped: dict[str, str] = {}
        self.measures: list[str] = []  # the columns of a long table, where it gives each product several


def products_in(source: object, options: ReadOptions) -> Products:
    """`read_all`, without its warnings of series that were skipped."""
    contents, found = Contents(source, options, apart=True), Products()
    products = contents.all(options.value)
    found.measures = list(dict.fromkeys(product.measure for product in products if product.measure))
    for product in products:
        name = short_name(product, found.measures)
        try:
            with collected() as doubts:
                series = Adoption(contents.column(product))
        except BayesBassError as error:
            found.skipped[name] = str(error)
        else:
            column = replace(series._column, name=name if product.name else None, doubts=tuple(doubts))
            found[name] = adoption_from(column, series.unit)
    warn_once_of_each_kind({name: series._column.doubts for name, series in found.items()})
    if not found:
        raise BayesBassError(next(iter(found.skipped.values())))
    return found


def short_name(product: Product, measures: Collection[str]) -> str:
    """Without a lone measure, which the user chose and need not see in every name."""
    name = product.name or "data"
    return name.removesuffix(f", {next(iter(measures))}") if len(measures) == 1 else name


def has_integer_ids(data: object, names: Collection[str]) -> bool:
    """Whether these names of its series were integers in `data`, or would be in pandas' reading of a CSV."""
    if not all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in names):
        return False
    if isinstance(data := as_pandas(data), pd.DataFrame):
        levels = (data.index.get_level_values(level) for level in range(data.index.nlevels))
        parts = [data.columns, *levels, *(column for _, column in data.items())]
        return not any(set(names) <= set(part) for part in parts)
    return not (isinstance(data, Mapping) and set(names) <= set(data))


def named_series(
    data: object, value: object, cumulative: bool | None, **reading: Any
) -> tuple[dict[str, Adoption], dict[str, str]]:
    """The series by name, and the reason for each that cannot be used."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame) or is_file(data):
        data, cumulative = products_in(data, ReadOptions(value, cumulative=cumulative, **reading)), None
    elif value is not None:
        raise BayesBassError("value= names a column of a file or a DataFrame, and data is neither. Drop it.")
    if not isinstance(data, Mapping) or len({str(name) for name in data}) != len(data) or not data:
        raise BayesBassError(
            "data must be a dict of series under distinct names, a DataFrame or a file's path; got "
            f"{'an empty dict' if isinstance(data, Mapping) and not data else type(data).__name__}."
        )
    series: dict[str, Adoption] = {}
    failed: dict[str, str] = {}
    if isinstance(data, Products):
        failed |= {name: reason for name, reason in data.skipped.items() if name not in data}
        if len(data.measures) > 1:
            warn(
                f"the table gives each product {' and '.join(data.measures)}, and every one of those is "
                f"fitted as sales. Choose one, as in value={data.measures[0]!r}."
            )
    notes: dict[str, list[str]] = {}
    for name, values in data.items():
        try:
            with collected() as notes[str(name)]:
                series[str(name)] = Adoption(as_adoption(values, cumulative), name=str(name))
        except BayesBassError as error:
            failed[str(name)] = str(error)
    warn_once_of_each_kind(notes)
    return series, failed


def list_datasets() -> pd.DataFrame:
    """The bundled series, with the unit and the source of each.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.list_datasets().loc["ultrasound", "unit"]
    'hospitals adopting, US'
    """
    return pd.DataFrame.from_dict(_CATALOGUE, orient="index", columns=["unit", "source"]).rename_axis("name")


def load_dataset(name: str) -> Adoption:
    """One of the bundled series.

    Parameters
    ----------
    name : str
        A name from `list_datasets`.

    Returns
    -------
    Adoption
        Its ``unit`` and ``source`` say what it counts and who published it.

    Examples
    --------
    >>> import bayesbass as bb
    >>> bb.load_dataset("room_air_conditioners").total
    14418.0
    """
    unit, source = choose("name", name, _CATALOGUE)
    with files(__package__).joinpath("series.csv").open() as file:
        table = pd.read_csv(file, dtype={"period": str})
    rows = table[table["series"] == name]
    cumulative = rows["kind"].iloc[0] == "cumulative"
    return Adoption(
        rows["value"].to_numpy(), rows["period"], cumulative=cumulative, name=name, unit=unit, source=source
    )
