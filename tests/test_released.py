"""A program written against the released interface. Names and keywords may be added, and none may change."""

import inspect
import json
import re
from dataclasses import is_dataclass
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bayesbass as bb
from bayesbass.cli import main, parser

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")

# Their default was False. It is None, which means False for every fit that the release could make.
BY_THE_DATA = {(f"{owner}.plot", "cumulative") for owner in ("Fit", "Fits", "Forecast")}
# Only the package calls the constructors of results, so those are not pinned.
SIGNATURES = """
GSG(p, q, alpha, m=1.0, seeded=0.0)
GSG.adoptions(t)
GSG.cumulative(t)
GSG.from_beta(b, beta, alpha, m=1.0)
GSG.from_peak(peak_time, beta, alpha, m=1.0)
GSG.hazard(t)
GSG.rate(t)
GSG.shifted_gompertz(b, eta, m=1.0)
Adoption(data, periods=None, *, cumulative=None, name=None, unit=None, source=None)
Adoption.head(periods)
Adoption.to_frame()
Backtest.plot(*, ax=None)
Backtest.table(by='step')
Bass(p, q, m=1.0, seeded=0.0)
Bass.adoptions(t)
Bass.cumulative(t)
Bass.hazard(t)
Bass.influence_matrix(periods, discount_rate=0, discount_at='adoption')
Bass.rate(t)
Bass.to_lilien(periods=20)
Bass.to_satoh(step=1.0)
Bass.valuation(periods, discount_rate=0, discount_at='adoption')
Between(low, high, prob=0.9)
BiasStudy.counts(by=None)
BiasStudy.elasticities(by='skew', *, filtered=True)
BiasStudy.forecast_errors(by=None, *, filtered=True)
BiasStudy.plot(measure='median_bias', *, filtered=True, ax=None)
BiasStudy.table(by=('skew', 'periods'), *, filtered=True)
CensoringStudy.elasticities(by=None, *, filtered=True)
CensoringStudy.plot(series=None, *, ax=None)
CurveComparison.forecast(horizon, plan=None, *, random_seed=None)
CurveComparison.plot(*, ax=None)
CurveComparison.table()
Estimate.summary(prob=0.9)
Fit.check()
Fit.compare_plans(horizon, plan, baseline, prob=0.9, cumulative=False)
Fit.forecast(horizon, plan=None, *, random_seed=None)
Fit.peak_date(prob=0.9)
Fit.plot(horizon=None, *, cumulative=False, prob=0.9, ax=None)
Fit.plot_adopters(horizon=None, *, prob=0.9, ax=None)
Fit.plot_parameters(*, ax=None)
Fit.plot_regions(*, ax=None)
Fit.probability_peaked()
Fit.probability_to_reach(total, by)
Fit.regions()
Fit.save(path)
Fit.skew()
Fit.standard_errors()
Fit.summary(prob=0.9)
Fit.time_to_reach(total, prob=0.9)
Fit.valuation(periods=None, discount_rate=0, discount_at='adoption', prob=0.9)
Fits.forecast(horizon)
Fits.plot(horizon=None, *, cumulative=False, prob=0.9, ax=None)
Fits.prior()
Fits.save(path)
Fits.summary(prob=0.9)
Forecast.plot(*, prob=0.9, cumulative=False, expected=False, ax=None)
Forecast.quantiles(probs, cumulative=False, *, expected=False)
Forecast.table(prob=0.9, cumulative=False, *, expected=False)
Gompertz(p, q, m=1.0, seeded=0.0)
Gompertz.adoptions(t)
Gompertz.cumulative(t)
Gompertz.hazard(t)
Gompertz.rate(t)
Lilien(p, q, m=1.0, seeded=0.0, step=1.0)
Lilien.adoptions(t)
Lilien.cumulative(t)
Lilien.hazard(t)
Lilien.rate(t)
Lilien.to_bass(periods=20)
Logistic(p, q, m=1.0, seeded=0.0)
Logistic.adoptions(t)
Logistic.cumulative(t)
Logistic.hazard(t)
Logistic.rate(t)
Prior.save(path)
Prior.table(prob=0.9)
Satoh(p, q, m=1.0, seeded=0.0, step=1.0)
Satoh.adoptions(t)
Satoh.cumulative(t)
Satoh.hazard(t)
Satoh.iterate(steps)
Satoh.rate(t)
Satoh.to_bass()
Weibull(p, q, m=1.0, seeded=0.0)
Weibull.adoptions(t)
Weibull.cumulative(t)
Weibull.hazard(t)
Weibull.rate(t)
backtest(data, estimators=('bayes', 'nls'), curves='bass', *, horizon=3, origins=None, cumulative=None,
    prob=0.9, random_seed=None, workers=None, client=None, folder=None, progressbar=True, **options)
bias_study(estimators='nls', curves='bass', replicates=50, *, design=None, prob=0.9, random_seed=None,
    workers=None, client=None, folder=None, progressbar=True, **options)
censoring_study(data, estimators=('ols', 'dols1', 'nls', 'bayes'), curves='bass', *, cutoffs=None,
    cumulative=None, prob=0.9, random_seed=None, workers=None, client=None, folder=None, progressbar=True,
    **options)
collinearity(data, from_zero=False, *, cumulative=None)
compare_curves(data, curves=('bass', 'satoh', 'gsg'), *, horizon=3, origins=None, cumulative=None, prob=0.9,
    random_seed=None, workers=None, client=None, progressbar=True, **options)
compare_estimators(data, curve='bass', noise='normal', *, cumulative=None, bounds=None, population=None,
    posterior=True, random_seed=None, progressbar=True)
estimate(data, method='nls', curve='bass', *, cumulative=None, bounds=None, installed=None, step=1.0,
    from_zero=None, population=None, weights=None, rate=None, random_seed=None)
estimate_many(array, curve='bass', *, workers=None)
fit(data, curve='bass', noise='auto', *, cumulative=None, priors=None, m=None, population=None, peak=None,
    launch=None, installed=None, seasonality='auto', drivers=None, draws=1000, chains=4, random_seed=None,
    progressbar=True)
fit_many(data, curve='bass', noise='auto', *, pool=True, value=None, cumulative=None, m=None,
    population=None, workers=None, client=None, random_seed=None, progressbar=True, **options)
list_datasets()
load(path)
load_dataset(name)
plot_distortion(p=None, q=None, *, ax=None)
plot_influence(matrix, *, ax=None)
plot_regions(p=None, q=None, *, curve='bass', ax=None)
plot_valuation(table, *, ax=None)
prior_forecast(horizon, data=None, curve=None, noise='auto', *, cumulative=None, priors=None, m=None,
    population=None, peak=None, launch=None, random_seed=None)
read(path, value=None, period=None, cumulative=None, *, sheet=None, dayfirst=None, decimal=None,
    encoding=None)
read_all(path, value=None, period=None, cumulative=None, *, sheet=None, dayfirst=None, decimal=None,
    encoding=None)
simulate(curve, periods, noise='lognormal', *, sigma=None, rho=None, replicates=None, random_seed=None)
"""
CURVES = ["bass", "satoh", "gsg", "gompertz", "logistic", "weibull"]
NOISES = ["persistent", "negative_binomial", "poisson", "normal", "lognormal"]
METHODS = ["nls", "wnls", "evolution", "ols", "dols1", "dols2", "dnls1", "dnls2", "mle", "algebraic", "ope"]
BAND = {"median", "lower", "upper"}
VALUES = {"adoptions", "influence", "purchase_value", "influence_value", "category_value", "unit_value"}
QUIET = {"random_seed": 1, "progressbar": False}
HERE = {"workers": 1, "client": None, **QUIET}
FIXTURES = Path(__file__).parent / "fixtures"
SALES = bb.load_dataset("room_air_conditioners")
YEARS = list(range(1949, 1962))


def axes(count=1):
    return Figure().subplots(1, count)


@pytest.mark.parametrize(
    "line", re.split(r"\n(?! )", SIGNATURES.strip()), ids=lambda line: line.split("(")[0]
)
def test_a_signature_has_only_grown(line):
    name, _, parameters = line.partition("(")
    released = inspect.signature(eval(f"lambda {' '.join(parameters[:-1].split())}: None")).parameters
    now = dict(inspect.signature(attrgetter(name)(bb)).parameters)
    now.pop("self", None)
    by_position = [one for one in released.values() if one.kind is one.POSITIONAL_OR_KEYWORD]
    assert [(one.name, one.kind) for one in list(now.values())[: len(by_position)]] == [
        (one.name, one.kind) for one in by_position
    ]
    for old in released.values():
        if old.kind is old.VAR_KEYWORD:
            assert old.kind in [one.kind for one in now.values()]
        else:
            assert old.name in now and now[old.name].kind is not old.POSITIONAL_ONLY
            default = None if (name, old.name) in BY_THE_DATA else old.default
            assert old.default is old.empty or now[old.name].default == default, old.name
    added = [one for one in now.values() if one.name not in released and one.kind is not one.VAR_KEYWORD]
    assert [one.name for one in added if one.default is one.empty] == []


def test_a_plot_of_sales_or_of_running_totals_is_by_period_unless_asked(sales):
    totals = bb.Adoption(sales.to_frame()["cumulative"], cumulative=True)
    fits = bb.fit_many({"sales": sales, "totals": totals}, pool=False, workers=1, random_seed=1)
    for one in (fits, *fits.values(), *(fit.forecast(3) for fit in fits.values())):
        tops = [np.ravel(one.plot(**asked))[0].get_ylim() for asked in ({}, {"cumulative": False})]
        assert tops[0] == tops[1] != np.ravel(one.plot(cumulative=True))[0].get_ylim()


def test_every_name_is_exported():
    names = set(re.findall(r"^\w+", SIGNATURES, re.MULTILINE)) | {"BayesBassError", "BayesBassWarning"}
    assert len(names) == 41 and names <= set(bb.__all__)
    assert issubclass(bb.BayesBassError, ValueError) and issubclass(bb.BayesBassWarning, UserWarning)
    assert isinstance(bb.__version__, str)


def test_data(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("day;tv;radio\n01/02/2020;1,5;2\n01/03/2020;4;5\n01/04/2020;6;9\n", "cp1252")
    reading = {"period": "day", "cumulative": True, "sheet": None, "dayfirst": True}
    reading |= {"decimal": ",", "encoding": "cp1252"}
    assert bb.read(path, value="tv", **reading).to_frame()["adoptions"].tolist() == [1.5, 2.5, 2]
    assert {name: one.total for name, one in bb.read_all(path, **reading).items()} == {"tv": 6, "radio": 9}
    assert {"unit", "source"} <= set(bb.list_datasets().loc[["room_air_conditioners", "china_4g"]])
    own = bb.Adoption([5, 17, 47], [2021, 2022, 2023], cumulative=True, name="a", unit="b", source="c")
    assert (own.name, own.unit, own.source, own.total, len(own)) == ("a", "b", "c", 47, 3)
    assert (own.head(2).periods.tolist(), own.to_frame()["cumulative"].iloc[-1]) == ([2021, 2022], 47)
    for data in ([5, 9, 7], np.array([5, 9, 7]), pd.Series([5, 9, 7]), pd.DataFrame({"sales": [5, 9, 7]})):
        assert bb.Adoption(data).total == 21


@pytest.mark.parametrize("kind", [bb.Bass, bb.GSG, bb.Satoh, bb.Lilien, bb.Gompertz, bb.Logistic, bb.Weibull])
def test_every_curve(kind):
    curve = kind(p=0.05, q=0.4, m=100, seeded=0.1, **({"alpha": 2} if kind is bb.GSG else {}))
    assert is_dataclass(curve) and (curve.p, curve.q, curve.m, curve.seeded) == (0.05, 0.4, 100, 0.1)
    assert curve.adoptions(1) == pytest.approx(curve.cumulative(1) - 10)
    assert curve.hazard(1) == pytest.approx(curve.adoptions(1) / 90)
    assert curve.rate(curve.peak_time) >= curve.rate([0, 30]).max()
    with pytest.raises(AttributeError):
        curve.p = 0.1


def test_the_papers_curves():
    bass = bb.Bass(0.01, 0.3, 100)
    satoh, lilien = bass.to_satoh(step=1), bass.to_lilien(periods=20)
    assert (bass.region, satoh.region, lilien.region, lilien.valid) == ("A", "A", "A", True)
    assert (bass.saturation, bass.minimal_seed, satoh.step, lilien.step) == (1, 0, 1, 1)
    assert np.mean(bass.inflection_times) == pytest.approx(bass.peak_time) and 0 < bass.distortion < 0.07
    assert (satoh.to_bass().q, lilien.to_bass(periods=20).q) == pytest.approx((0.3, 0.3), abs=0.005)
    assert (satoh.iterate(steps=4)[-1], satoh.peak_step) == pytest.approx((bass.cumulative(4), 11))
    discounting = {"periods": 8, "discount_rate": 0.05, "discount_at": "purchases"}
    table, matrix = bass.valuation(**discounting), bass.influence_matrix(**discounting)
    assert set(table) >= VALUES and matrix.shape == (8, 8)
    gsg = bb.GSG.from_beta(b=0.5, beta=4, alpha=2, m=10)
    assert (gsg.b, gsg.beta, gsg.alpha, gsg.skew) == (0.5, 4, 2, "left")
    assert bb.GSG.from_peak(peak_time=7, beta=50, alpha=5).peak_time == pytest.approx(7)
    assert bb.GSG.shifted_gompertz(b=0.5, eta=20).b == pytest.approx(0.5)
    drawn = [bb.plot_regions(0.01, 0.3, curve="satoh", ax=axes()), bb.plot_distortion(0.01, 0.3, ax=axes())]
    drawn += [*bb.plot_valuation(table, ax=axes(2)), bb.plot_influence(matrix, ax=axes())]
    assert all(isinstance(one, Axes) for one in drawn)


@pytest.mark.parametrize(
    ("method", "curve"),
    [*((method, "bass") for method in METHODS), *(("nls", curve) for curve in CURVES[1:])],
)
def test_every_estimator(method, curve):
    options = {"mle": {"population": 1e5}, "wnls": {"weights": np.ones(13)}, "ols": {"from_zero": True}}
    found = bb.estimate(SALES, method, curve, step=1, random_seed=1, **options.get(method, {}))
    assert isinstance(found, bb.Estimate) and (found.method, found.admissible) == (method, True)
    assert found.curve.m == found.params["m"] > 0 and set(found.std_errors.index) >= {"p", "q", "m"}
    assert found.sse > found.mse >= found.mad**2 and found.r2 <= 1
    assert (found.reason, type(found.notes), type(found.at_bound)) == ("", tuple, tuple)


def test_point_estimates():
    def rate(t, n, p, q, m):
        return (p + q * n / m) * (m - n)

    totals = SALES.to_frame()["cumulative"] + 50
    found = bb.estimate(totals, "ope", cumulative=True, installed=50, bounds={"m": (5, 15_000)}, rate=rate)
    assert found.at_bound == ("m",)
    assert {"estimate", "std_error", "lower", "upper"} <= set(bb.estimate(SALES).summary(prob=0.8))
    table = bb.estimate_many(SALES.to_frame()[["adoptions"]].T, "gsg", workers=1)
    assert {"p", "q", "m", "alpha", "m_se", "sse", "converged"} <= set(table)
    table = bb.compare_estimators(SALES, bounds={"m": (1, 1e5)}, population=1e5, posterior=False, **QUIET)
    assert set(table.index) >= set(METHODS)
    assert {"condition_number", "det_r", "vif"} <= set(bb.collinearity(SALES, from_zero=True))


@pytest.mark.parametrize("noise", NOISES)
def test_simulate(noise):
    options = {"persistent": {"sigma": 0.2, "rho": 0.5}, "normal": {"sigma": 3}}.get(noise, {})
    assert bb.simulate(bb.Bass(0.01, 0.5, 900), 9, noise, replicates=2, random_seed=1, **options).shape == (
        2,
        9,
    )


def test_studies(tmp_path):
    options = {"prob": 0.8, "folder": tmp_path, "bounds": {"m": (1, 1e5)}, **HERE}
    record = bb.backtest(
        SALES, ["nls", "ols"], "bass", horizon=2, origins=[9, 10], cumulative=False, **options
    )
    assert isinstance(record, bb.Backtest) and {"actual", "note", *BAND} <= set(record.forecasts)
    assert {"mad", "mse", "loss", "coverage"} <= set(record.table(by="origin"))
    drift = bb.censoring_study({"ac": SALES}, "nls", ["bass"], cutoffs=[11, 13], **options)
    assert isinstance(drift, bb.CensoringStudy) and drift.estimates["period"].tolist() == [1959, 1961]
    assert {"slope", "std_error"} <= set(drift.elasticities(by="series", filtered=False))
    design = {"alpha": 1, "ratio": 13, "speed": 1, "noise": "lognormal", "sigma": 0.06}
    design |= {"peak_time": 7, "m": 4000, "periods": [9, 11]}
    bias = bb.bias_study("nls", "bass", 2, design=design, **options)
    assert isinstance(bias, bb.BiasStudy) and len(bias.estimates) == bias.counts(by=None)["fits"].item() == 4
    assert {"bias", "coverage"} <= set(bias.table(by="periods", filtered=False))
    assert "slope" in bias.elasticities(by="skew") and "mad" in bias.forecast_errors(by="periods")
    drawn = [*record.plot(ax=axes(3)), *drift.plot("ac", ax=axes(3)), *bias.plot("rmse", ax=axes(3))]
    assert all(isinstance(one, Axes) for one in drawn)


def use_forecast(forecast, periods):
    assert isinstance(forecast, bb.Forecast) and list(forecast.periods) == periods
    assert set(forecast.table(prob=0.8, cumulative=True, expected=True)) >= BAND
    assert forecast.quantiles([0.1, 0.9], cumulative=True, expected=False).shape == (len(periods), 2)
    assert {"adoptions", "cumulative", "expected_adoptions", "expected_cumulative"} <= set(forecast.draws)
    assert isinstance(forecast.plot(prob=0.8, cumulative=True, expected=True, ax=axes()), Axes)


def use_fit(fit, folder):
    """Every member but `pymc_model`, `skew` and `compare_plans`, on a Bass fit."""
    last, total = fit.data.periods[-1], fit.data.total
    assert isinstance(fit, bb.Fit) and isinstance(fit.data, bb.Adoption) and "posterior" in repr(fit)
    assert (
        fit.curve == "bass"
        and fit.noise in (*NOISES, "local_level")
        and {"p", "q", "m"} <= set(fit.priors.index)
    )
    assert fit.converged in (True, False) and all(isinstance(line, str) for line in fit.warnings)
    summary = fit.summary(prob=0.8)
    assert {"mean", "sd", "ess", "r_hat", *BAND} <= set(summary)
    assert {"p", "q", "m", "peak_time", "peak_date", "peak_height", "share_reached"} <= set(summary.index)
    use_forecast(fit.forecast(horizon=2, plan=None, random_seed=2), [last + 1, last + 2])
    assert set(fit.peak_date(prob=0.8).index) >= BAND and 0 <= fit.probability_peaked() <= 1
    assert 0 <= fit.probability_to_reach(total=1.1 * total, by=last + 5) <= 1
    assert {"probability", *BAND} <= set(fit.time_to_reach(total=1.1 * total, prob=0.8).index)
    assert {"second_wave", "jump", "cycle", "no_trend"} <= set(fit.check().index)
    assert "nls_std_error" in fit.standard_errors() and fit.regions().sum() == pytest.approx(1)
    assert set(fit.valuation(periods=5, discount_rate=0.05, discount_at="purchases", prob=0.8)) >= VALUES
    drawn = [fit.plot(3, cumulative=True, prob=0.8, ax=axes()), fit.plot_adopters(3, prob=0.8, ax=axes())]
    assert all(isinstance(one, Axes) for one in [*drawn, fit.plot_regions(ax=axes()), *fit.plot_parameters()])
    assert {"p", "q", "m"} <= set(fit.idata.posterior.data_vars)
    assert bb.load(fit.save(folder / "fit.nc")).summary(0.8).equals(summary)


def use_fits(fits, folder):
    assert isinstance(fits, bb.Fits) and all(isinstance(fits[name], bb.Fit) for name in fits.keys())  # noqa: SIM118
    assert fits.converged in (True, False) and isinstance(fits.failed, dict) and fits.get("?") is None
    assert set(fits.summary(prob=0.8)) >= BAND and len(fits.forecast(horizon=2).periods) == 2
    assert len(fits.plot(2, cumulative=True, prob=0.8, ax=axes(len(fits)))) == len(fits)
    assert list(bb.load(fits.save(folder / "fits.nc"))) == [name for name, _ in fits.items()]
    prior = fits.prior()
    assert isinstance(prior, bb.Prior) and set(prior.table(prob=0.8)) >= BAND
    assert bb.load(prior.save(folder / "prior.nc")).table().equals(prior.table())


@pytest.mark.slow
def test_saved_results(tmp_path):
    use_fit(bb.load(FIXTURES / "fit-format-1.nc"), tmp_path)
    use_fits(bb.load(FIXTURES / "fits-format-1.nc"), tmp_path)


def test_prior_forecast():
    learned, likely = bb.load(FIXTURES / "prior-format-1.nc"), bb.Between(20_000, 50_000, prob=0.8)
    assert (likely.low, likely.high, likely.prob) == (20_000, 50_000, 0.8)
    for priors in ("durables", learned, {"p": 0.01, "q": (0.2, 0.5)}):
        use_forecast(bb.prior_forecast(2, priors=priors, m=likely, launch=2027, random_seed=1), [2027, 2028])
    known = {"cumulative": False, "population": 1e5, "peak": (1955, 1962), "random_seed": 1}
    for curve, noise in zip(CURVES, ["auto", *NOISES], strict=True):
        assert list(bb.prior_forecast(13, SALES, curve, noise, **known).periods) == YEARS


@pytest.mark.slow
def test_fit(tmp_path):
    import pymc as pm

    # These values leave the model the default one, so that no other is compiled.
    known = {"cumulative": False, "seasonality": False, "draws": 500, "chains": 2, **QUIET}
    fit = bb.fit(SALES, "bass", "auto", priors="durables", m=(15_000, 40_000), launch=1949, **known)
    use_fit(fit, tmp_path)
    assert isinstance(fit.pymc_model, pm.Model)
    capped = bb.fit(SALES, priors={"q": bb.Between(0.2, 0.5)}, population=20_000, installed=0, **known)
    assert capped.summary().loc["m", "upper"] <= 20_000


def test_fits_apart_and_compared(tmp_path):
    table = SALES.to_frame().assign(half=lambda rows: rows["adoptions"] / 2)[["adoptions", "half"]]
    fits = bb.fit_many(table, "bass", "auto", pool=False, m={"half": (8_000, 20_000)}, draws=500, **HERE)
    use_fits(fits, tmp_path)
    compared = bb.compare_curves(SALES, ["bass"], horizon=2, origins=11, cumulative=False, prob=0.8, **HERE)
    assert isinstance(compared, bb.CurveComparison) and compared.table()["weight"].to_dict() == {"bass": 1}
    assert isinstance(compared.backtest, bb.Backtest) and isinstance(compared.fits["bass"], bb.Fit)
    use_forecast(compared.forecast(2, plan=None, random_seed=1), [1962, 1963])
    assert len(compared.plot(ax=axes(3))) == 3


@pytest.mark.slow
def test_the_posterior_among_the_estimators():
    with_it = bb.compare_estimators(SALES, "bass", "normal", cumulative=False, posterior=True, **QUIET)
    assert len(with_it) == len(bb.compare_estimators(SALES, posterior=False)) + 1


@pytest.mark.slow
def test_skew_and_a_known_peak():
    fit = bb.fit(SALES, "gsg", peak=(1955, 1962), **QUIET)
    assert fit.skew()[["right", "left"]].sum() == pytest.approx(1)


@pytest.mark.slow
def test_drivers():
    fit = bb.fit(SALES, drivers={"price": np.geomspace(400, 250, 13)}, **QUIET)
    cheaper, steady = {"price": [240, 230]}, {"price": [250, 250]}
    use_forecast(fit.forecast(2, plan=cheaper), [1962, 1963])
    gain = fit.compare_plans(horizon=2, plan=cheaper, baseline=steady, prob=0.8, cumulative=True)
    assert {"probability_higher", *BAND} <= set(gain)


@pytest.mark.slow
def test_a_pool(tmp_path):
    import pymc as pm

    names = ["color_tv", "clothes_dryers", "room_air_conditioners"]
    frames = {name: bb.load_dataset(name).to_frame() for name in names}
    table = pd.concat(frames, names=["product"]).reset_index()
    options = {"value": "adoptions", "cumulative": False, "seasonality": False, "draws": 500, "chains": 2}
    fits = bb.fit_many(
        table, pool=True, population=None, m={"color_tv": (35_000, 90_000)}, **options, **QUIET
    )
    use_fits(fits, tmp_path)
    assert list(fits) == names and isinstance(fits.pymc_model, pm.Model)
    assert isinstance(bb.fit(SALES.head(1), priors=fits.prior(), m=(15_000, 40_000), **QUIET), bb.Fit)


# For each command: an option as it is typed, the setting that it makes, that setting, and its default.
EVERY = [
    ("--value tv", "value", "tv", None),
    ("--period day", "period", "day", None),
    ("--cumulative", "cumulative", True, None),
    ("--no-cumulative", "cumulative", False, None),
    ("--sheet one", "sheet", "one", None),
    ("--dayfirst", "dayfirst", True, None),
    ("--no-dayfirst", "dayfirst", False, None),
    ("--decimal ,", "decimal", ",", None),
    ("--encoding cp1252", "encoding", "cp1252", None),
    ("--json", "json", True, False),
    ("--out here", "out", Path("here"), None),
    ("--quiet", "quiet", True, False),
    ("--random-seed 3", "random_seed", 3, None),
    ("--seed 3", "random_seed", 3, None),
]
MODEL = [
    *((f"--curve {curve}", "curve", curve, "bass") for curve in CURVES),
    ("--population 1e6", "population", 1e6, None),
]
PRODUCTS = [
    ("--prob 0.8", "prob", 0.8, 0.9),
    ("--all", "all", True, False),
    ("--workers 2", "workers", 2, None),
]
STUDY = [*EVERY, *PRODUCTS, ("--curves bass gsg", "curves", ["bass", "gsg"], ["bass"])]
OPTIONS = {
    "fit": [
        *EVERY,
        *MODEL,
        *PRODUCTS,
        *((f"--noise {noise}", "noise", noise, "auto") for noise in ("auto", *NOISES)),
        ("--horizon 9", "horizon", 9, None),  # which is five periods, as tested below
        ("--pool", "pool", True, False),
        ("--m 5", "m", [5], None),
        ("--m 5 9", "m", [5, 9], None),
        ("--launch unknown", "launch", "unknown", None),
        ("--installed 7", "installed", 7, None),
        ("--seasonality", "seasonality", True, "auto"),
        ("--no-seasonality", "seasonality", False, "auto"),
    ],
    "estimate": [
        *EVERY,
        *MODEL,
        *((f"--noise {noise}", "noise", noise, "normal") for noise in ("auto", *NOISES)),
        ("--posterior", "posterior", True, True),
        ("--no-posterior", "posterior", False, True),
    ],
    "backtest": [
        *STUDY,
        ("--estimators ols nls", "estimators", ["ols", "nls"], ("bayes", "nls")),
        ("--horizon 9", "horizon", 9, 3),
        ("--origins 6 8", "origins", [6, 8], None),
    ],
    "censoring": [
        *STUDY,
        ("--estimators ols nls", "estimators", ["ols", "nls"], ("ols", "dols1", "nls", "bayes")),
        ("--cutoffs 6 8", "cutoffs", [6, 8], None),
    ],
}
EXAMPLE = "--example room_air_conditioners --json --quiet --random-seed 1"


@pytest.mark.parametrize("command", OPTIONS)
def test_every_option_parses(command):
    parse = parser().parse_args
    for typed, name, value, default in OPTIONS[command]:
        settings = [getattr(parse([command, "sales.csv", *words]), name) for words in (typed.split(), [])]
        assert settings == [value, default], typed


@pytest.mark.parametrize(
    ("command", "tables"),
    [
        ("estimate --no-posterior --curve bass --population 1e5", {"estimates"}),
        (
            "backtest --estimators nls --curves bass --origins 9 --horizon 2 --prob 0.8 --workers 1",
            {"scores"},
        ),
        ("censoring --estimators nls --cutoffs 11 13", {"elasticities", "estimates"}),
        pytest.param(
            "fit --m 15000 40000 --launch 1949 --no-seasonality --horizon 2",
            {"summary", "forecast"},
            id="fit",
        ),
    ],
)
def test_a_command_prints_and_writes(command, tables, capsys, tmp_path):
    assert main([*command.split(), *EXAMPLE.split(), "--out", str(tmp_path)]) == 0
    assert tables <= set(json.loads(capsys.readouterr().out))
    assert tables <= {path.stem for path in tmp_path.glob("*.csv")}


def test_the_command_forecasts_five_periods_unless_told(capsys):
    assert main(["fit", *EXAMPLE.split()]) == 0
    assert len(json.loads(capsys.readouterr().out)["forecast"]) == 5


def test_examples_help_and_refusals(capsys):
    assert main(["examples"]) == 0 and "room_air_conditioners" in capsys.readouterr().out
    assert main(["fit", "--example", "no_such_series"]) == 2
    for words in (["--version"], ["fit", "--help"]):
        with pytest.raises(SystemExit, match="0"):
            main(words)
