"""A catalogue of any size: from a long Parquet table to a row of results for each product, in flat memory."""

import heapq
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesbass import journal
from bayesbass.curves.families import FAMILIES
from bayesbass.data.adoption import Adoption
from bayesbass.errors import (
    TRANSIENT,
    BayesBassError,
    check_flag,
    collected,
    probability,
    seed_of,
    warn,
    whole_number,
)
from bayesbass.files import path_of, replacing
from bayesbass.inference.learning import Launch, launch_of, tuned_on
from bayesbass.inference.sampling import BRIEF, SamplerSettings
from bayesbass.io.formats.parquet import LongTable
from bayesbass.io.sources import column_from
from bayesbass.journal import Digests
from bayesbass.model.options import Options
from bayesbass.model.specification import FEWEST_PERIODS, options_of, process_kind, reading_for, specify
from bayesbass.parallel import Cluster, spread, task_seed
from bayesbass.periods.calendar import Label, label_text
from bayesbass.periods.spacing import PeriodLength
from bayesbass.results import summary
from bayesbass.results.forecasts import projection
from bayesbass.results.forecasts.projection import checked_horizon
from bayesbass.results.intervals import levels
from bayesbass.results.posteriors import fit_spec

if TYPE_CHECKING:
    import pyarrow as pa


_ENDS = ("", "_lower", "_upper")
ProductRows = tuple[str | None, pd.Series]

_GROWN = 8  # periods that a product needs to teach others, or to show how long a period is
_ROWS_IN_A_GROUP = 1000


class Row(NamedTuple):
    row: dict[str, Any]
    launch: Label | None = None  # what it says of other products, as plain values
    final: bool = True  # whether another try would give the same


@dataclass(frozen=True)
class Job:
    """All that a row depends on beside the product."""

    cumulative: bool | None
    step: PeriodLength | None  # the catalogue's period, which one or two labels may not show
    options: Options
    settings: SamplerSettings
    horizon: int
    until: Label
    prob: float
    seed: int

    def __call__(self, product: ProductRows) -> Row:
        name, sales = product
        row: dict[str, Any] = {"product": name, "periods": len(sales)}
        try:
            with collected() as notes, reading_for(self.options):
                return self._fitted(self.read(product), row, notes)
        except Exception as error:  # one product must not end a night's run
            ours = isinstance(error, BayesBassError)
            reason = str(error).removeprefix(f"{name}: ") if ours else f"{type(error).__name__}: {error}"
            return Row(row | {"error": reason}, final=not isinstance(error, TRANSIENT))

    def read(self, product: ProductRows) -> Adoption:
        name, sales = product
        if name is None:
            raise BayesBassError("these rows name no product. Give each row one.")
        column = replace(column_from(sales, self.cumulative), where=name)
        step = self.step if len(sales) < FEWEST_PERIODS else None
        return Adoption(replace(column, step=step), cumulative=self.cumulative, name=name)

    def digest(self, product: ProductRows) -> str:
        return Digests()((self, product[1].name, sorted(map(str, product[1].items()))))

    def schema(self) -> "pa.Schema":
        import pyarrow as pa

        texts = dict.fromkeys(("product", "error", "warnings", "prior", "last_period"), pa.string())
        figures = [name + end for name in (*self._quantities, "forecast_total") for end in _ENDS]
        return pa.schema(
            texts
            | {"periods": pa.int64(), "converged": pa.bool_()}
            | {f"peak_period{end}": pa.string() for end in _ENDS}
            | dict.fromkeys(("total", "probability_peaked", *figures), pa.float64())
            | {"forecast_period": pa.list_(pa.string())}
            | {f"forecast{end}": pa.list_(pa.float64()) for end in _ENDS}
        )

    @property
    def _quantities(self) -> tuple[str, ...]:
        return *FAMILIES[self.options.curve].parameters, "peak_height", "lasting_level"

    def _fitted(self, data: Adoption, row: dict[str, Any], notes: list[str]) -> Row:
        spec = specify(data, self.options)
        state = fit_spec(spec, self.settings, task_seed(self.seed, str(data.name)))
        horizon = self.horizon if self.until is None else projection.horizon_of(spec, None, self.until)
        forecast = projection.forecast(state, horizon)
        projection.warn_if_far(spec, horizon)
        # Subscribers are forecast as that level, whose total is the level at the end.
        draws = summary.quantities(state) | {"forecast": forecast.of(spec.sees_levels)}
        draws["forecast_total"] = draws["forecast"][:, -1] if spec.sees_levels else draws["forecast"].sum(1)
        for name in draws.keys() & {*self._quantities, "forecast", "forecast_total"}:
            ends = np.quantile(draws[name], levels(self.prob), axis=0).tolist()
            row = row | {name + end: value for end, value in zip(_ENDS, ends, strict=True)}
        peaks = zip(_ENDS, summary.peak_date(state, self.prob), strict=True)
        row |= {f"peak_period{end}": label_text(label) for end, label in peaks}
        row |= {
            "warnings": "\n".join([*notes, *(warning.text for warning in state.warnings)]) or None,
            "prior": state.spec.priors["q"].origin,
            "last_period": label_text(data.periods[spec.observed.rows[-1]]),
            "converged": not state.posterior.faults,
            "total": float(spec.levels[-1]),
            "probability_peaked": float(np.mean(state.outlook.peak_time < spec.now)),
            "forecast_period": [label_text(label) for label in forecast.periods],
        }
        teaches = spec.single_curve and not state.posterior.faults
        return Row(row, launch_of(state.spec, state.posterior) if teaches else None)


def fit_catalogue(
    source: str | os.PathLike,
    out: str | os.PathLike,
    horizon: int = 5,
    *,
    until: Label | None = None,
    product: str | None = None,
    period: str | None = None,
    value: str | None = None,
    cumulative: bool | None = None,
    curve: str = "bass",
    noise: str = "auto",
    learn: int = 0,
    prob: float = 0.9,
    workers: int | None = None,
    client: Cluster = None,
    random_seed: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Path:
    """Fit each product of a long Parquet table apart, and write a row for each. No draws are kept.

    After an interruption, the same call goes on from where it stopped. Its progress is kept beside `out`,
    in a file that ends in ``.progress``, until the table is whole.

    Parameters
    ----------
    source : path
        A Parquet file or a folder of them, with a row for each product and period, in any order.
    out : path
        The Parquet file to write: each product's parameters, peak, forecast and ``warnings``, or the
        ``error`` that kept it from being fitted.
    horizon : int, default 5
        Periods to forecast after each product's last.
    until : label, optional
        The last period or year to forecast, in place of `horizon`.
    product, period, value : str, optional
        The columns, where their names and types leave a doubt.
    cumulative, curve, noise, random_seed, progressbar
        As in `fit`.
    learn : int, default 0
        How many products of 8 periods or more to draw at random and fit first. The rest are then fitted with
        the prior that those teach, and need only one period.
    prob : float, default 0.9
        The probability of every interval.
    workers, client
        How many local processes to use (by default every core), or a Dask client. The rows are the same.
    **options
        Any other argument of `fit` but ``drivers``, for all products. Without ``draws`` or ``chains``, a fit
        is two chains of 400 draws, which pass with R-hat under 1.05 and over 100 effective draws.

    Returns
    -------
    Path
        `out`.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import bayesbass as bb
    >>> sales = {"product": list("aaaabb"), "year": [2021, 2022, 2023, 2024, 2023, 2024]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pd.DataFrame(sales | {"units": [12, 31, 70, 60, 5, -9]}).to_parquet(f"{folder}/sales.parquet")
    ...     table = pd.read_parquet(bb.fit_catalogue(f"{folder}/sales.parquet", f"{folder}/out.parquet"))
    >>> table["error"].notna().tolist()
    [False, True]
    """
    check_flag("cumulative", cumulative)
    settings = SamplerSettings.of(options, BRIEF)
    own = options_of("fit_catalogue", curve=curve, noise=noise, **options)
    _check(own, learn := whole_number("learn", learn, 0, 10_000))
    horizon, prob = checked_horizon(horizon, settings.draws * settings.chains), probability("prob", prob)
    out = _output(path_of(out), path_of(source))
    progress = out.with_name(f"{out.name}.progress")
    with closing(LongTable(source, product, period, value)) as table, journal.opened(progress) as done:
        seed = seed_of(done.get("seed") if random_seed is None else random_seed)
        done.put("seed", seed)
        first = Job(cumulative, None, own, settings, horizon, until, prob, seed)
        rest = first = replace(first, step=_step(table, first))
        run = partial(_run, done, workers=workers, client=client, progressbar=progressbar)
        sample = dict(_sample(table, learn, seed))
        if learn:
            run(sample.items, first, title="Learning")
            launches = [_row(done, first, product).launch for product in sample.items()]
            with collected():
                taught = [
                    (Launch(*launch), first.read(product))
                    for product, launch in zip(sample.items(), launches, strict=True)
                    if launch
                ]
            prior = tuned_on(taught, len(sample))
            rest = replace(first, options=replace(own, priors=prior))
        run(lambda: (product for product in table if product[0] not in sample), rest, title="Fitting")
        rows = (_row(done, first if product[0] in sample else rest, product) for product in table)
        counts = _write(rows, out, first)
    count, failed, unfinished = counts["rows"], counts["failed"], counts["unfinished"]
    if not unfinished:
        progress.unlink()
    if failed:
        warn(
            f"{failed:,} of {count:,} products could not be fitted. The column error of {out} says why."
            + (
                f" {unfinished:,} failed for lack of memory or a file: call again to try those."
                if unfinished
                else ""
            )
        )
    return out


def _check(options: Options, learn: int) -> None:
    if process_kind(options) and learn:
        raise BayesBassError(
            "learn= is for one curve of first purchases. Drop it with churn=, lifetime= or repeat=."
        )
    if learn == 1:
        raise BayesBassError("learn must be 0, or at least 2 products. A few hundred serve well.")
    if learn and options.priors is not None:
        raise BayesBassError("learn= and priors= both give the products' prior. Keep one of them.")
    for name, given in vars(options).items():
        if name not in ("priors", "others") and isinstance(given, Mapping | pd.DataFrame):
            raise BayesBassError(
                f"a catalogue cannot take {name}= for each product. Use fit_many(..., pool=False) for those."
            )


def _output(out: Path, source: Path) -> Path:
    if out.resolve().is_relative_to(source.resolve()):
        raise BayesBassError(f"{out}: the result would replace the sales, or lie among them. Name another.")
    if out.is_dir():
        raise BayesBassError(f"{out}: this is a folder. Name a file, such as {out / 'forecasts.parquet'}.")
    return out


def _step(table: LongTable, job: Job) -> Any:
    for product in table:
        with suppress(BayesBassError), collected():
            if len(product[1]) >= _GROWN:
                return job.read(product)._column.calendar.step
    return None


def _sample(table: LongTable, count: int, seed: int) -> list[ProductRows]:
    grown = (product for product in table if len(product[1]) >= _GROWN)
    sample = heapq.nsmallest(count, grown, lambda product: task_seed(seed, "sample", str(product[0])))
    if count and len(sample) < 2:
        raise BayesBassError(
            f"{table.path}: learn= needs two products of {_GROWN} periods or more, and there "
            f"{'is 1' if sample else 'are none'}. Drop it, or pass priors= instead."
        )
    return sample


def _row(done: journal.Journal, job: Job, product: ProductRows) -> Any:
    kept = done.get(repr(product[0]), job.digest(product))
    return kept and Row(*kept)


def _run(
    done: journal.Journal, products: Callable[[], Iterable[ProductRows]], job: Job, **where: Any
) -> None:
    def waiting() -> Iterator[ProductRows]:
        return (product for product in products() if not ((kept := _row(done, job, product)) and kept.final))

    with closing(spread(job, waiting(), sum(1 for _ in waiting()), **where)) as results:
        for product, row in results:
            done.put(repr(product[0]), row, job.digest(product))


def _write(rows: Iterator[Row], out: Path, job: Job) -> Counter[str]:
    """How many rows there are, how many of them failed, and how many of those are worth another try."""
    import pyarrow
    from pyarrow import parquet

    counts, schema = Counter[str](), job.schema()
    try:
        with replacing(out) as draft, parquet.ParquetWriter(draft, schema) as writer:
            while group := list(islice(rows, _ROWS_IN_A_GROUP)):
                writer.write_table(pyarrow.Table.from_pylist([result.row for result in group], schema))
                for result in group:
                    counts.update(rows=1, failed=int("error" in result.row), unfinished=int(not result.final))
    except OSError as error:
        raise BayesBassError(
            f"{out}: could not be written ({error}). Make room and call again: no fit is lost."
        ) from error
    return counts
