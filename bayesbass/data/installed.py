"""A series that follows an installed base."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.data.adoption import Adoption, column_of
from bayesbass.data.observed import Observed
from bayesbass.errors import BayesBassError, is_number


def after_installed(data: Adoption, installed: Any) -> Observed:
    """The intervals from the first row on. Running totals include the `installed` adopters already."""
    if not is_number(installed) or installed < 0:
        raise BayesBassError(
            f"installed must be the number who adopted before the first period; got {installed!r}."
        )
    observed = column_of(data).observed(0)
    if not column_of(data).cumulative:
        return replace(observed, before=observed.before + installed)
    if installed > observed.adoptions[0]:
        raise BayesBassError(
            f"installed={installed:,.10g} is more than the first running total, "
            f"{observed.adoptions[0]:,.10g}, which includes it. Add it to the totals if they leave it out."
        )
    first = np.arange(len(observed)) == 0
    return replace(
        observed, adoptions=observed.adoptions - installed * first, before=observed.before + installed * first
    )
