"""The monthly round: publish a forecast, track it, update the fit, and say what changed."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesbass as bb
from bayesbass.model.updating import updated

pytestmark = pytest.mark.filterwarnings("ignore::bayesbass.BayesBassWarning")
MONTHS = pd.date_range("2020-01-01", periods=24, freq="MS")
SALES = pd.Series([14, 27, 39, 60, 81, 92, 95, 81, 70, 66, 51, 44.0], MONTHS[:12], name="kettle")
TOTALS = SALES.cumsum()
MARKET = {"m": (900, 1500)}


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def paths(forecast, name="adoptions"):
    return forecast.draws[name].to_numpy()


@pytest.fixture(scope="module")
def old(stand_in):
    return stand_in(SALES[:8], **MARKET)


@pytest.fixture(scope="module")
def published(old):
    return old.forecast(8)


@pytest.fixture(scope="module")
def service(stand_in):
    return lambda levels: stand_in(levels, cumulative=True, churn=(0.05, 0.1), **MARKET)


def test_every_kind_of_forecast_is_saved_as_it_stands(stand_in, old, published, service, tmp_path):
    weekly = stand_in(SALES.set_axis(pd.period_range("2021-11-01", periods=12, freq="W")), **MARKET)
    whole = bb.Fits({"a": old._state, "b": stand_in(SALES[:6], **MARKET)._state}, {}).forecast(4)
    forecasts = {
        "one": published,
        "money": published.revenue(3, 0.01),
        "weekly": weekly.forecast(3),
        "counted": stand_in(SALES.tolist(), **MARKET).forecast(3),
        "launch": bb.prior_forecast(3, priors="durables", m=1000, launch="2027Q3", random_seed=1),
        "sum": whole,
        "subscribers": service(TOTALS).forecast(3),
    }
    loaded = {name: bb.load(one.save(tmp_path / f"{name}.nc")) for name, one in forecasts.items()}
    for name, one in forecasts.items():
        assert loaded[name].draws.equals(one.draws) and repr(loaded[name]) == repr(one)
    assert loaded["one"].table(every="year").equals(published.table(every="year"))
    assert repr(loaded["money"].total(2020)) == repr(forecasts["money"].total(2020))
    assert loaded["sum"].revenue({"a": 1, "b": 2}).table().equals(whole.revenue({"a": 1, "b": 2}).table())
    assert loaded["subscribers"].losses.table().equals(forecasts["subscribers"].losses.table())


def test_tracking_places_each_figure_and_the_total_so_far_among_the_paths(published):
    table, each, actual = published.track(SALES, 0.8), paths(published)[:, :4], SALES[8:].to_numpy()
    assert table.index.equals(MONTHS[8:12])
    for prefix, draws, figures in (("", each, actual), ("total_", each.cumsum(1), actual.cumsum())):
        columns = [prefix + name for name in ("actual", "median", "lower", "upper", "percentile")]
        expected = [figures, *np.quantile(draws, [0.5, 0.1, 0.9], axis=0), 100 * (draws < figures).mean(0)]
        assert_allclose(table[columns].T, expected)
    assert_allclose(table.plot().lines[-1].get_ydata(), actual)


@pytest.mark.parametrize(("share", "status"), [(0.02, "behind"), (0.5, "on track"), (0.98, "ahead")])
def test_the_status_is_that_of_the_total_so_far(published, share, status):
    table = published.track(float(np.quantile(paths(published)[:, 0], share)))
    assert table["status"].tolist() == [status] and repr(table).startswith(
        f"{status.capitalize()}: by 2020-09 "
    )


def test_outcomes_may_come_in_any_form(published, stand_in, tmp_path):
    SALES.rename_axis("month").to_csv(export := tmp_path / "export.csv")
    for given in (
        SALES[8:],
        SALES[8:].tolist(),
        SALES.tolist(),
        SALES.to_period(),
        export,
        bb.Adoption(SALES),
    ):
        assert published.track(given)["actual"].tolist() == [70, 66, 51, 44]
    for given in (TOTALS, TOTALS[8:].tolist()):
        assert published.track(given, cumulative=True)["actual"].tolist() == [70, 66, 51, 44]
    assert published.track({"2020-09": 70, "2020-11": 51})["total_actual"].tolist() == [70, 121]
    of_totals = stand_in(TOTALS[:8], cumulative=True, **MARKET).forecast(4)
    for given in (TOTALS[8:10], SALES[8:10]):
        assert of_totals.track(given)["actual"].tolist() == [70, 66]


def test_subscribers_are_tracked_as_a_level_and_a_launch_from_its_first_period(service):
    forecast = service(TOTALS[:8]).forecast(4)
    table = forecast.track(TOTALS)
    assert table["actual"].tolist() == table["total_actual"].tolist() == TOTALS[8:].tolist()
    assert_allclose(table["median"], np.median(paths(forecast, "cumulative"), axis=0))
    launch = bb.prior_forecast(3, priors="durables", m=1000, launch="2020-01", random_seed=1)
    assert launch.track(SALES)["total_actual"].tolist() == [14, 41, 80]


def spec_after(fit, data, cumulative=None, **options):
    return updated(fit._state.spec, data, cumulative, options)


def test_an_update_takes_the_new_periods_or_the_whole_series(old, tmp_path):
    SALES.rename_axis("month").to_csv(export := tmp_path / "export.csv")
    for given in (
        SALES,
        SALES[8:],
        SALES[6:],
        SALES.tolist(),
        SALES[8:].tolist(),
        SALES[8:].to_period(),
        export,
    ):
        spec = spec_after(old, given)
        assert spec.data.to_frame()["adoptions"].to_dict() == SALES.to_dict() and spec.data.name == "kettle"
        assert spec.notes[0] == "Updated with 4 new periods." and spec.options.m == MARKET["m"]
    assert spec_after(old, 70).data.total == TOTALS.iloc[8]


def test_an_update_names_the_past_figures_that_changed(old):
    with pytest.warns(bb.BayesBassWarning, match="Past figures changed: 2020-08-01 from 81 to 85"):
        spec = spec_after(old, SALES.mask(SALES.index == "2020-08-01", 85))
    assert spec.data.total == SALES.sum() + 4 and "from 81 to 85" in spec.notes[1]


def test_an_update_adds_to_the_drivers_and_the_periods_that_mislead(stand_in):
    price = [10, 10, 9, 9, 8, 8, 8, 7, 7, 6, 6, 5]
    early = {"drivers": {"price": price[:8]}, "sold_out": ["2020-05"], "exclude": ["2020-03"]}
    fit = stand_in(SALES[:8], **early, **MARKET)
    spec = spec_after(fit, SALES[8:], drivers={"price": price[8:]}, sold_out=["2020-10"])
    whole = early | {"drivers": {"price": price}, "sold_out": ["2020-05", "2020-10"]}
    assert spec.model.components == stand_in(SALES, **whole, **MARKET)._state.spec.model.components
    with pytest.raises(bb.BayesBassError, match="price has no number for 2020-09"):
        spec_after(fit, SALES[8:])


@pytest.fixture(scope="module")
def before(fit, sales):
    return fit(sales.head(11))


def test_an_updated_fit_is_the_fit_of_the_whole_series(before, fitted, sales, tmp_path):
    new = bb.load(before.save(tmp_path / "fit.nc")).update([1580, 1500], random_seed=1, progressbar=False)
    assert new.summary().equals(fitted.summary()) and len(before.data) == 11


def test_a_prior_whose_own_series_runs_on_is_no_update(before, stand_in):
    prior = before.prior()
    for first, warned in ((1960, True), (1975, False)):
        later = stand_in(pd.Series([1580, 1500, 1700], range(first, first + 3)), priors=prior)
        assert any("call update" in one for one in later._state.spec.warnings) == warned


def test_a_change_is_split_into_revisions_actual_figures_and_the_outlook(published, stand_in):
    now = stand_in(SALES[:10].mask(SALES.index[:10] == "2020-08-01", 85), seed=2, **MARKET).forecast(4)
    then, ahead, table = paths(published), paths(now), now.compare(published, 2020)
    assert table.index.equals(MONTHS[8:14]) and table["actual"].tolist() == [True] * 2 + [False] * 4
    assert_allclose(table["earlier"], np.median(then[:, :6], axis=0))
    assert_allclose(table["now"], [70, 66, *np.median(ahead, axis=0)])
    assert_allclose(table["change"], table["now"] - table["earlier"])
    change = 4 + 136 + np.median(ahead[:, :2].sum(1)) - np.median(then[:, :4].sum(1))
    actuals = 136 - np.median(then[:, :2].sum(1))
    parts = [table.attrs[name] for name in ("change", "revised", "actuals", "outlook")]
    assert_allclose(parts, [change, 4, actuals, change - 4 - actuals])
    text = " ".join(repr(table).split())
    assert text.startswith("The total for 2020 was") and "Past figures were revised: +4." in text
    assert_allclose(table.plot().lines[1].get_ydata(), table["earlier"])


def test_a_change_in_subscribers_is_one_of_their_level(service):
    then, now = service(TOTALS[:8]).forecast(6), service(TOTALS[:10]).forecast(4)
    parts, levels = now.compare(then, 2020).attrs, np.median(paths(then, "cumulative"), axis=0)
    assert (parts["earlier"], parts["now"]) == pytest.approx(
        (levels[3], np.median(paths(now, "cumulative")[:, 1]))
    )
    assert (parts["actuals"], parts["revised"]) == pytest.approx((TOTALS.iloc[9] - levels[1], 0))


def test_the_sampling_noise_covers_what_other_draws_alone_would_change(stand_in):
    each = [stand_in(SALES[:8], seed=seed, **MARKET).forecast(4) for seed in range(30)]
    parts = pd.DataFrame(
        [new.compare(earlier).attrs for new, earlier in zip(each[::2], each[1::2], strict=True)]
    )
    assert not parts["actuals"].any() and np.mean(parts["change"].abs() < parts["noise"]) >= 0.8
    assert parts["noise"].median() < 6 * parts["change"].std()


def test_published_forecasts_are_drawn_as_they_were(stand_in, published):
    first, fit = stand_in(SALES[:5], **MARKET).forecast(3), stand_in(SALES, **MARKET)
    *lines, _ = fit.plot_revisions(2, published={"August": published, "May": first}).lines
    assert [line.get_label() for line in lines] == ["As of 2020-05", "As of 2020-08", "As of 2020-12"]
    assert_allclose(lines[1].get_ydata(), [81, *np.median(paths(published), axis=0)])
    legend = fit.plot_revisions(published=[published] * 12).get_legend()
    assert len(legend.get_texts()) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, then: then.track(SALES[:8]), "no figure for any period of the forecast, 2020-09 to"),
        (lambda fit, then: then.track({2021: 500}), "longer periods"),
        (lambda fit, then: then.compare(fit), "earlier must be a Forecast"),
        (lambda fit, then: then.compare(then.revenue(2)), "different things"),
        (lambda fit, then: fit.forecast(2).compare(then, 2020), "runs past the forecast"),
        (lambda fit, then: fit.plot_revisions(published=[then.revenue(2)]), "not in money"),
        (lambda fit, then: fit.update([]), "no values"),
        (lambda fit, then: fit.update({2021: 500}), "are not the fit's"),
        (lambda fit, then: fit.update([70], exlude=[]), "Did you mean 'exclude'"),
        (lambda fit, then: fit.update(TOTALS, cumulative=True), "read as running totals"),
    ],
)
def test_bad_steps_are_refused(old, published, call, message):
    with pytest.raises(bb.BayesBassError, match=message):
        call(old, published)


def test_the_later_forecast_comes_first(stand_in, published):
    with pytest.raises(bb.BayesBassError, match=r"Call new\.compare\(earlier\)"):
        published.compare(stand_in(SALES, **MARKET).forecast(2))
