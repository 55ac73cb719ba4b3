"""A brief posterior, for a study that averages over thousands of them.

The model and the compiled code are those of `fit`. The chains are shorter and their check is milder, since
the sampling error of one fit's median and interval averages out over the study.
"""

from typing import Any

from bayesbass.data.adoption import Adoption
from bayesbass.inference.sampling import BRIEF
from bayesbass.model.specification import specify
from bayesbass.results.fit import Fit
from bayesbass.results.state import sampled_alone


def brief_fit(data: Adoption, curve: str, seed: int, **options: Any) -> Fit:
    return Fit(sampled_alone(specify(data, curve, **options), BRIEF, seed, progressbar=False))
