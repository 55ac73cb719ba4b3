"""`load`: opens whatever was saved."""

import os
from typing import Any

from bayesbass.errors import BayesBassError
from bayesbass.results.fit import Fit
from bayesbass.results.fits import Fits
from bayesbass.results.forecasts.forecast import Forecast
from bayesbass.results.prior import Prior
from bayesbass.results.storage import file, records, values
from bayesbass.results.storage.records import to_forecast

_KINDS = {
    "fit": lambda record, groups: Fit(records.to_fit(record, groups)),
    "fits": lambda record, groups: Fits(*records.to_fits(record, groups), record.get("integer_ids", False)),
    "forecast": lambda record, groups: Forecast(to_forecast(record, groups)),
    "prior": lambda record, _: Prior(values.to_learned(record["learned"]), tuple(record["taught_by"])),
}


def load(path: str | os.PathLike) -> Any:
    """Open a file that a ``save`` method wrote. It needs no PyMC, and runs no code from the file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, Fits, Forecast or Prior

    Examples
    --------
    >>> import tempfile
    >>> import bayesbass as bb
    >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bb.load(fit.save(f"{folder}/fit.nc")).data.name
    'mammography'
    """
    kind, record, groups = file.read(path)
    try:
        return values.known("kind of result", kind, _KINDS)(record, groups)
    except values.UnknownNameError as error:
        raise BayesBassError(
            f"{path}: uses {error}, which this bayesbass does not know. If you added that yourself, add it "
            "before loading. Otherwise upgrade with: pip install --upgrade bayesbass"
        ) from None
    except KeyError as error:
        raise BayesBassError(
            f"{path}: is whole, but {error} was sought in it and not found. If bayesbass saved it, that is a "
            "fault in bayesbass: please report it, and keep the file."
        ) from error
