"""The whole trip, from data to a `Fit`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesbass.data.adoption import Data, as_adoption, as_totals
from bayesbass.data.observed import Observed
from bayesbass.errors import seed_of, warn
from bayesbass.estimators.methods import curve_mse, estimator_table
from bayesbass.inference.expectations import with_expectations
from bayesbass.inference.learning import with_fallback
from bayesbass.inference.sampling import SamplerSettings
from bayesbass.model.options import KEYWORDS
from bayesbass.model.panel import Panel
from bayesbass.model.spec import Spec
from bayesbass.model.specification import options_of, reading_for, specify
from bayesbass.periods.calendar import Label
from bayesbass.results.fit import Fit, announced, pymc_model_of
from bayesbass.results.posteriors import fit_spec

if TYPE_CHECKING:
    import pymc as pm


def fit(
    data: Data,
    curve: str = "bass",
    noise: str = "auto",
    *,
    cumulative: bool | None = None,
    priors: Any = None,
    m: Any = None,
    population: Any = None,
    peak: tuple[Label, Label] | None = None,
    launch: Label | None = None,
    installed: float | None = None,
    seasonality: Any = "auto",
    drivers: Any = None,
    renewal: Any = "auto",
    sales_drivers: Any = None,
    market_drivers: Any = None,
    shocks: Any = None,
    sold_out: Any = None,
    exclude: Any = None,
    lifetime: object = None,
    owners: Any = None,
    repeat: Any = None,
    churn: Any = None,
    additions: Any = None,
    expect: Any = None,
    idata: Any = None,
    draws: int = 1000,
    chains: int = 4,
    random_seed: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Fit:
    """Fit a diffusion curve to a series, by MCMC.

    Parameters
    ----------
    data : list, array, Series, DataFrame, path or Adoption
        Adoptions in at least three periods, or in one if `priors` brings in earlier launches.
    curve : {"bass", "satoh", "gsg", "shifted_gompertz", "gompertz", "logistic", "weibull", "guseo_guidolin"}
        ``satoh`` takes Satoh's discrete step from each observed total. ``gsg`` is the gamma/shifted Gompertz.
    noise : str, default "auto"
        ``auto`` forecasts best. It is ``local_level``, or ``local_level_counts`` for small counts with zeros:
        errors around a level that follows the data; ``local_trend`` adds a slope. For a percentage, or
        a stock that falls, it is ``level``: errors in that level itself. The others describe a
        fixed market: ``persistent``, ``negative_binomial``, ``poisson``, and the papers' independent
        errors, ``normal`` and ``lognormal``, which are too optimistic on real data.
    cumulative : bool, optional
        Whether `data` holds a level: running totals, a percentage or a stock.
    priors : dict, str, Prior or a list of them, optional
        A dict replaces default priors by name, as `Fit.priors` lists them. A number fixes a parameter,
        ``(low, high)`` keeps it in that range, and `Between` says that it is probably there.
        A PyMC, PreliZ or SciPy distribution serves too. A `Prior` is learned from earlier launches, and a
        name such as ``"durables"`` or ``"games"`` is one that comes with the package. If the data conflicts
        with either, the fit falls back to the default, with a warning. In a list, the later wins.
    m : float, (low, high) or Between, optional
        What you know of the market size at the last period. It is short for ``priors={"m": ...}``.
    population : float or series, optional
        A number that neither m nor any forecast total can exceed. A series by period moves the market too.
        With running totals, 100 says that they are a percentage, and 1 that they are a fraction.
    peak : (earliest, latest), optional
        The periods between which the peak lies, in the data's labels.
    launch : label or "unknown", optional
        The first period of sales, if the data starts later. The default is the first period with any. A day
        inside the first period makes that period so much shorter.
    installed : float, optional
        How many had adopted before the first period. Totals and m then include them.
    seasonality : "auto", bool, int or list
        ``auto`` fits seasons to more than a year of quarterly or monthly data. A number is a cycle's length.
        A list gives your own factors, in calendar order from January or the first quarter.
    drivers : DataFrame or dict, optional
        A value in each period for whatever speeds adoption up or slows it down. ``price`` and ``advertising``
        act through their relative changes, and any other column as it stands, such as 1 in a promotion.
    renewal : "auto", bool, float, (low, high) or Between
        The newcomers and returning buyers who join the market in a period, as a share of its size at the
        launch. False is the papers' fixed market. ``auto`` estimates it, and the probability that it is 0,
        unless the noise or the curve is one of a fixed market or `m` is stated.
    sales_drivers, market_drivers : DataFrame or dict, optional
        As `drivers`, for what changes a period's sales, or how many will ever adopt, through its level. The
        effect of ``price`` is then the elasticity of those sales, or of the market.
    shocks : list of Shock, optional
        Dated events that speed adoption up or slow it down.
    sold_out : list of labels, optional
        Periods in which demand was at least the sales. A year names all its periods. So does a true value for
        each.
    exclude : list of labels, optional
        Periods that say nothing of the curve, such as a lockdown. Their sales still count in totals.
    lifetime, owners : optional
        A unit's mean life in periods, where sales include replacements; and how many own one, for some
        periods. With `owners` the lifetime can be estimated. Like the next two, it may be a range or a
        distribution.
    repeat : float or True, optional
        The share of those who have tried it that buys again in a period.
    churn, additions : optional
        The share of subscribers that leaves in a period, which needs ``cumulative=True``; and their gross
        additions by period, with which it is estimated.
    expect : dict, optional
        What you expected before any sales: of a period, of a year, or as ``"peak"`` of the trend's highest
        period, such as ``{2028: Between(3e4, 5e4)}``. One number means within about a tenth. It can stand in
        for `m`. A statement counts no more once the data covers its periods.
    idata : DataTree or InferenceData, optional
        Your own draws of the model that `build_model` gives for the same arguments. Nothing is then sampled.
    draws, chains : int
        Draws in each chain, and chains. A run that fails to converge is repeated with longer chains.
    random_seed : int, optional
        Makes the fit, and its forecasts, repeatable.
    progressbar : bool, default True
        Whether to report on anything that takes long enough to wait for.
    **options
        The keywords of any component that you have added to the package.

    Returns
    -------
    Fit

    Warns
    -----
    BayesBassWarning
        If the chains did not converge, a prior conflicts with the data, the curve misses it, the figures are
        flat, have a second wave, repeat or follow the day of the week, one period decides the answer, or the
        data does not yet determine m.

    Examples
    --------
    >>> import bayesbass as bb
    >>> fit = bb.fit([12, 31, 70, 128, 161, 140, 92], m=(700, 1200), random_seed=1)
    >>> bool(700 < fit.summary().loc["m", "median"] < 1200)
    True
    """
    # Every argument that describes the model has a field of its own name in `Options`.
    options = {name: value for name, value in locals().items() if name in KEYWORDS} | options
    settings, seed = SamplerSettings.of({"draws": draws, "chains": chains}), seed_of(random_seed)
    spec = _specified("fit", data, cumulative, options)
    return announced(Fit(fit_spec(spec, settings, seed, progressbar, idata=idata)))


def _specified(call: str, data: Data, cumulative: bool | None, given: Mapping[str, Any]) -> Spec:
    options = options_of(call, **given)
    with reading_for(options):
        data = as_adoption(data, cumulative)
    return specify(data, options)


def build_model(
    data: Data, curve: str = "bass", noise: str = "auto", *, cumulative: bool | None = None, **options: Any
) -> "pm.Model":
    """The ``pm.Model`` that `fit` would sample, unsampled.

    Each parameter is a random variable with its own prior. The density of the observed variable,
    ``adoptions``, is each period's given those before it. Its draws are whole series from the launch.
    Pass your draws to `fit` as ``idata=`` for forecasts and plots.

    Parameters
    ----------
    data, curve, noise, cumulative, **options
        The arguments of `fit` that describe the model.

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> import bayesbass as bb
    >>> model = bb.build_model(bb.load_dataset("color_tv"), noise="lognormal")
    >>> sorted(variable.name for variable in model.free_RVs)
    ['m', 'p', 'q', 'sigma']
    """
    spec = with_fallback(
        _specified("build_model", data, cumulative, options | {"curve": curve, "noise": noise})
    )
    spec = with_expectations(spec)[0]
    for message in spec.warnings:
        warn(message)
    return pymc_model_of(Panel.of(spec))


def compare_estimators(
    data: Data,
    curve: str = "bass",
    noise: str = "normal",
    *,
    cumulative: bool | None = None,
    bounds: Mapping[str, Any] | None = None,
    population: float | None = None,
    posterior: bool = True,
    random_seed: int | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Every point estimator of a curve, and the posterior, in one table.

    Parameters
    ----------
    data, curve, cumulative, random_seed, progressbar
        As in `fit`.
    noise : str, default "normal"
        The posterior's noise. The default is the one that least squares assumes.
    bounds : dict, optional
        As in `estimate`, for the point estimators that take bounds.
    population : float, optional
        The number who could adopt. It adds the maximum likelihood estimate, and caps the posterior's m.
    posterior : bool, default True
        Whether to add the row ``posterior``, with medians as estimates and sds as standard errors.

    Returns
    -------
    DataFrame
        A row for each method: the parameters and their standard errors (``_se``); ``mad``, ``mse`` and ``r2``
        of the quantity that the method ``matches``; ``curve_mse``, the error of its curve's adoptions, which
        compares across all rows; whether it is ``admissible``; and a ``note``.

    Examples
    --------
    >>> import bayesbass as bb
    >>> table = bb.compare_estimators(bb.load_dataset("color_tv"), posterior=False)
    >>> print(f"{table.loc['nls', 'm']:.0f}")
    39659
    """
    adoption = as_totals(as_adoption(data, cumulative))
    table = estimator_table(adoption, curve, bounds=bounds, population=population, random_seed=random_seed)
    if not posterior:
        return table
    launch = adoption.periods[Observed.of(adoption._column).rows[0]]  # as the point estimators take it
    result = fit(
        adoption,
        curve,
        noise,
        population=population,
        launch=launch,
        random_seed=random_seed,
        progressbar=progressbar,
    )
    spec = result._state.spec
    family, summary = spec.family, result.summary().loc[list(spec.family.parameters)]
    row = {
        **summary["median"],
        **summary["sd"].add_suffix("_se"),
        "matches": "adoptions",
        "curve_mse": curve_mse(family.curve(**summary["median"]), spec.observed),
        "admissible": result.converged,
        "note": " ".join(result.warnings),
    }
    return pd.concat([table, pd.DataFrame([row], ["posterior"])]).rename_axis("method")
