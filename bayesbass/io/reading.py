"""`read` and `read_all`: from a file or a DataFrame to checked series."""

import os
from typing import Any

import pandas as pd

from bayesbass.data.adoption import Adoption
from bayesbass.errors import BayesBassError, check_flag, warn
from bayesbass.io.grid import Options
from bayesbass.io.tables import Contents


def read(
    path: str | os.PathLike | pd.DataFrame,
    value: str | int | None = None,
    period: str | int | None = None,
    cumulative: bool | None = None,
    *,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Adoption:
    """Read one series from a CSV, TSV, xlsx or Parquet file, or from a DataFrame.

    The table is found among titles and notes, whichever way it runs. An argument is needed only
    where the file can be read in two ways, and then the error names it.

    Parameters
    ----------
    path : path or DataFrame
        The table to read.
    value : str or int, optional
        The series: a column, a product in a long table, or a row where the periods run across.
        A number counts columns from 1.
    period : str or int, optional
        The column that holds the periods.
    cumulative : bool, optional
        Whether the figures are running totals. It overrides the header.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 0.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    decimal : {".", ","}, optional
        The decimal mark, which settles whether 1.234 is above a thousand.
    encoding : str, optional
        A text file's encoding, such as ``"cp1251"``.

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
    """
    contents = Contents(path, Options(value, period, sheet, dayfirst, decimal, encoding))
    return Adoption(contents.one(value, cumulative), cumulative=cumulative)


def read_all(
    path: str | os.PathLike | pd.DataFrame,
    value: str | int | None = None,
    period: str | int | None = None,
    cumulative: bool | None = None,
    *,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Adoption]:
    """Read every series in a file or a DataFrame. One that cannot be read is skipped with a warning.

    Parameters
    ----------
    path, period, cumulative, sheet, dayfirst, decimal, encoding
        As for `read`.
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
    found = products_in(path, Options(value, period, sheet, dayfirst, decimal, encoding), cumulative)
    for reason in found.skipped.values():
        warn(f"{reason} This series was skipped.")
    return found


class Products(dict[str, Adoption]):
    """Series by name. It remembers those that could not be read, so that `fit_many` can list them."""

    def __init__(self, *series: Any) -> None:
        super().__init__(*series)
        self.skipped: dict[str, str] = {}
        self.measures: list[str] = []  # the columns of a long table, where it gives each product several


def products_in(source: Any, options: Options, cumulative: bool | None) -> Products:
    """`read_all` without its warnings."""
    check_flag("cumulative", cumulative)
    contents, found = Contents(source, options), Products()
    products = contents.all(options.value)
    found.measures = list(dict.fromkeys(product.measure for product in products if product.measure))
    for product in products:
        name = product.name or "data"
        if len(found.measures) == 1:  # which the user chose, and need not see in every name
            name = name.removesuffix(f", {found.measures[0]}")
        try:
            series = Adoption(contents.column(product), cumulative=cumulative)
        except BayesBassError as error:
            found.skipped[name] = str(error)
        else:
            found[name] = Adoption(series, name=name) if product.name else series
    if not found:
        raise BayesBassError(next(iter(found.skipped.values())))
    return found
