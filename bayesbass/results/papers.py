"""The papers' quantities, with the uncertainty that a posterior gives them."""

from typing import Any

import numpy as np
import pandas as pd

from bayesbass.curves import valuation
from bayesbass.curves.bass import Bass
from bayesbass.curves.regions import REGIONS
from bayesbass.data.adoption import Adoption
from bayesbass.data.observed import Observed
from bayesbass.errors import MAX_PATH_VALUES, BayesBassError, whole_number
from bayesbass.estimators.methods import estimate
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model.options import Options
from bayesbass.model.specification import specify
from bayesbass.plots.curves import plot_regions
from bayesbass.plots.style import Axes
from bayesbass.results.intervals import interval_table, moments
from bayesbass.results.posteriors import fit_spec
from bayesbass.results.state import FitState

_STEADY = SamplerSettings(draws=5000)  # a few draws far out in the tail of m would sway the sd of fewer


class PaperMethods:
    """The methods of `Fit` that follow one paper each."""

    _state: FitState

    def standard_errors(self) -> pd.DataFrame:
        """The posterior's mean and sd beside Srinivasan and Mason's NLS estimate and its asymptotic error.

        The mean and sd are winsorised, as in `summary`.

        Both rest on the papers' model: a fixed market and independent normal errors. A fit with another noise
        is fitted again in that way, with the default priors, and the column ``note`` says so.
        The NLS columns are NaN, with a ``note`` too, where there is no NLS estimate.

        Examples
        --------
        >>> import bayesbass as bb
        >>> fit = bb.fit(bb.load_dataset("room_air_conditioners"), random_seed=1)
        >>> print(f"{fit.standard_errors().loc['m', 'nls_std_error']:.0f}")
        1411
        """
        spec, seen, notes = self._state.spec, self._state.spec.observed, list[str]()
        spec.require_one_curve("standard_errors")
        spec.require_sales("standard_errors")
        data, installed = spec.data, seen.base or None
        if data._column.cumulative and installed:
            data = Adoption(seen.totals, data.periods[seen.rows], cumulative=True, name=data.name)
        columns = ["posterior_mean", "posterior_sd", "nls_estimate", "nls_std_error"]
        table = pd.DataFrame(np.nan, list(spec.family.parameters), columns)
        try:
            state = self._state
            if spec.model.likelihood.name != "normal":
                start: dict[str, Any] = (
                    {"installed": installed}
                    if installed
                    else {"launch": data.periods[Observed.of(data._column).rows[0]]}
                )
                papers = specify(data, Options(spec.family.name, "normal", **start))
                state = fit_spec(papers, _STEADY, state.seed, progressbar=True, diagnose=False)
                notes.append("Refitted with the papers' model, noise='normal', and its default priors.")
            notes += ["The chains did not converge."] * bool(state.posterior.faults)
            table[columns[:2]] = [moments(state.draws[name]) for name in table.index]
            nls = estimate(data, "nls", spec.family.name, installed=installed)
            table = table.assign(nls_estimate=nls.params, nls_std_error=nls.std_errors)
            notes += [f"NLS is not admissible: {nls.reason}"] * (not nls.admissible)
        except BayesBassError as error:
            notes.append(str(error))
        return table.assign(note=" ".join(notes)) if notes else table

    def regions(self) -> pd.Series:
        """The probability of each of Orbach's regions, A to G. `Bass.region` says what they mean.

        E, F and G need a negative p or q, which only a prior such as ``priors={"q": (-1, 1)}`` allows.
        Adoptions cannot tell F from G: a market that stalls at some level looks like a smaller one that
        fills. The split between those two comes from the priors.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).regions().idxmax()
        'A'
        """
        found = self._bass("regions").region
        shares = {letter: float(np.mean(found == letter)) for letter in REGIONS}
        return pd.Series(shares, name="probability").rename_axis("region")

    def plot_regions(self, *, ax: "Axes | None" = None) -> "Axes":
        """The draws of p and q on Orbach's map.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("mammography"), random_seed=1).plot_regions().get_xlabel()
        'p, innovation'
        """
        curve = self._bass("plot_regions")
        return plot_regions(curve.p, curve.q, ax=ax)

    def skew(self) -> pd.Series:
        """The probability of more ``right`` skew than Bass's (alpha below 1) and of more ``left`` skew.

        These are Bemmaor and Lee's terms. The fit must be of ``curve="gsg"``.

        Examples
        --------
        >>> import bayesbass as bb
        >>> bb.fit(bb.load_dataset("ultrasound"), "gsg", random_seed=1).skew().idxmax()
        'right'
        """
        if "alpha" not in self._state.draws:
            raise BayesBassError(
                f"skew needs alpha, which curve={self._state.spec.family.name!r} lacks. Use curve='gsg'."
            )
        alpha = self._state.draws["alpha"]
        return pd.Series({"right": np.mean(alpha < 1), "left": np.mean(alpha > 1)}, name="probability")

    def valuation(
        self,
        periods: int | None = None,
        discount_rate: float = 0,
        discount_at: str = "adoption",
        prob: float = 0.9,
    ) -> pd.DataFrame:
        """Park and Choi's values of each period's adopters, with intervals.

        The arguments and columns are those of `Bass.valuation`. Each column holds the posterior median and is
        followed by its ``_lower`` and ``_upper``. By default there is a row for each period of the data.

        Examples
        --------
        >>> import bayesbass as bb
        >>> table = bb.fit(bb.load_dataset("mammography"), random_seed=1).valuation()
        >>> table.columns[-3:].tolist()
        ['unit_value', 'unit_value_lower', 'unit_value_upper']
        """
        curve = self._bass("valuation")
        most = MAX_PATH_VALUES // (6 * len(curve.m))
        periods = whole_number(
            "periods", min(int(self._state.spec.now) or 10, most) if periods is None else periods, high=most
        )
        index = pd.RangeIndex(1, periods + 1, name="period")
        tables = [
            interval_table(values, index, prob).set_axis([name, f"{name}_lower", f"{name}_upper"], axis=1)
            for name, values in valuation.values(curve, periods, discount_rate, discount_at).items()
        ]
        return pd.concat(tables, axis=1)

    def _bass(self, method: str) -> Bass:
        spec, draws = self._state.spec, self._state.draws
        spec.require_one_curve(method)
        if spec.family.curve is not Bass:
            raise BayesBassError(
                f"{method} is defined for the Bass curve, and this fit is of {spec.family.title}. "
                "Use curve='bass' or 'satoh'."
            )
        size = draws.get("curve_size", draws["m"])
        return Bass(draws["p"], draws["q"], size, spec.observed.base / size)
