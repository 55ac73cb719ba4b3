"""The series that `fit_many` was given."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesbass.data.adoption import Adoption, as_adoption
from bayesbass.data.frames import as_pandas
from bayesbass.errors import BayesBassError, collected, warn
from bayesbass.io.files import is_file
from bayesbass.io.grid import Options
from bayesbass.io.reading import Products, products_in


def named_series(
    data: Any, value: Any, cumulative: bool | None, **reading: Any
) -> tuple[dict[str, Adoption], dict[str, str]]:
    """The series by name, and the reason for each that cannot be used."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame) or is_file(data):
        data, cumulative = products_in(data, Options(value, cumulative=cumulative, **reading)), None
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
    with collected() as notes:  # series without names may all raise the same note
        for name, values in data.items():
            try:
                series[str(name)] = Adoption(as_adoption(values, cumulative), name=str(name))
            except BayesBassError as error:
                failed[str(name)] = str(error)
    for note in notes:
        warn(note)
    return series, failed
