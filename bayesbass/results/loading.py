"""`load`: opens whatever was saved."""

import os
from typing import Any

from bayesbass.errors import BayesBassError
from bayesbass.results import storage
from bayesbass.results.fit import Fit
from bayesbass.results.fits import Fits
from bayesbass.results.prior import Prior

_KINDS: dict[str, Any] = {"fit": Fit, "fits": Fits, "prior": Prior}


def load(path: str | os.PathLike) -> Any:
    """Open a file that a ``save`` method wrote. It needs no PyMC, and runs no code from the file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, Fits or Prior

    Examples
    --------
    >>> import tempfile
    >>> import bayesbass as bb
    >>> fit = bb.fit(bb.load_dataset("mammography"), random_seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bb.load(fit.save(f"{folder}/fit.nc")).data.name
    'mammography'
    """
    kind, record, groups = storage.read(path)
    try:
        return _KINDS[kind]._unpacked(record, groups)
    except KeyError as error:
        raise BayesBassError(
            f"{path}: uses {error}, which this bayesbass does not know. "
            "Upgrade with: pip install --upgrade bayesbass"
        ) from None
