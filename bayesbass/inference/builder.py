"""The one builder of PyMC models."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesbass.arrays import Tensor
from bayesbass.inference.backend.compatibility import protected
from bayesbass.inference.backend.recurrence import Recurrence
from bayesbass.inference.parameters import parameter_variable, series_variable
from bayesbass.model.panel import Panel
from bayesbass.model.parts import Prediction
from bayesbass.model.step import PanelRows, Rows, Values
from bayesbass.priors.distributions import FAR, Distribution
from bayesbass.priors.variables import Dims, Variables, constrained


def readable(panel: Panel) -> pm.Model:
    """The model for a user: a variable for each parameter, and named data with its labels."""
    # With model=None it does not become part of a model that the user has open.
    with pm.Model(coords=panel.labels(), model=None) as model:
        _build(panel, _Readable(panel))
    return protected(model)


def compact(panel: Panel, tables: Mapping[str, np.ndarray]) -> pm.Model:
    """The same model for the compiler, whose time grows with each variable and each array."""
    with pm.Model(model=None, check_bounds=False) as model:  # the coordinates keep every parameter in bounds
        _build(panel, _Compact(panel, tables))
    return model


class _Readable(Variables):
    xp, by_name = pt, True

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel.inputs(), panel.sizes)
        self.panel, self.shown, self.tensors = panel, panel.shown(), dict[str, Tensor]()

    def data(self, name: str) -> Tensor:
        if name not in self.tensors:
            dims, values = self.inputs[name]
            self.tensors[name] = (
                pm.Data(name, values, dims=dims) if name in self.shown else pt.as_tensor(values)
            )
        return self.tensors[name]

    def where(self, dims: Dims) -> dict[str, Any]:
        return {"dims": dims or None}

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        return pm.Normal(name, mean, sd, shape=self.shape(dims), **self.where(dims))

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        low, high = lower.eval(mode="FAST_COMPILE"), upper.eval(mode="FAST_COMPILE")
        if np.all((low == -FAR) & (high == FAR)):
            return self.normal(name, dims)
        start = np.clip(
            0.0, low + np.minimum(0.5, (high - low) / 2), high - np.minimum(0.5, (high - low) / 2)
        )
        # PyMC's jitter would throw a chain far out between wide limits, so one that cuts nothing is dropped.
        limits = {
            "lower": None if np.all(low <= -FAR) else lower,
            "upper": None if np.all(high >= FAR) else upper,
        }
        return pm.TruncatedNormal(
            name, 0.0, 1.0, **limits, initval=start, shape=self.shape(dims), **self.where(dims)
        )

    def parameter(self, name: str, prior: Distribution, mean: Tensor, sd: float) -> tuple[Tensor, Tensor]:
        return parameter_variable(name, prior, mean, sd, self.panel.members[0].shared)

    def weigh(self, name: str, log_weight: Tensor) -> None:
        pm.Potential(name, log_weight.sum())

    def named(self, name: str, value: Tensor, dims: Dims) -> Tensor:
        return pm.Deterministic(name, value, **self.where(dims))

    def observe(self, at: Prediction, parameters: Values, columns: Values, observed: Tensor) -> None:
        series_variable(self.panel, at, parameters, observed)


class _Compact(_Readable):
    by_name = False

    def __init__(self, panel: Panel, tables: Mapping[str, np.ndarray]) -> None:
        super().__init__(panel)
        # The compiler embeds its inputs, and no user's data belongs in the cache. A known shape makes for a
        # smaller graph.
        for name, values in tables.items():
            shape = None if name in ("columns", "observed_adoptions", "past_sales") else values.shape
            size = (*values.shape[:-1], 3) if shape is None else shape
            self.tensors[name] = pm.Data(
                name, np.linspace(0.1, 0.9, math.prod(size)).reshape(size), shape=shape
            )
        for table, names in zip(("columns", "constants"), panel.data(), strict=True):
            stacked = [name for name in names if name not in tables]
            self.tensors |= {name: self.tensors[table][row] for row, name in enumerate(stacked)}

    def where(self, dims: Dims) -> dict[str, Any]:
        return {}

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        z, log_jacobian = constrained(pt, pm.Flat(name, shape=self.shape(dims)), lower, upper)
        self.weigh(f"{name}_prior", log_jacobian - z * z / 2)
        return z

    def named(self, name: str, value: Tensor, dims: Dims) -> Tensor:
        return value

    def observe(self, at: Prediction, parameters: Values, columns: Values, observed: Tensor) -> None:
        # PyMC rewrites an observed variable's graph apart from the potentials', which then share no work.
        self.weigh("adoptions", self.panel.model.log_density(pt, columns, observed, at))


def _build(panel: Panel, variables: _Readable) -> None:
    model, dims = panel.model, panel.prior.dims
    drawn = panel.values(variables)
    # Where the free variables are the parameters themselves, nothing is derived from coordinates.
    natural = variables.by_name and panel.prior.natural
    derived = () if natural else model.derives
    values = {
        name: drawn[name] if natural or name in derived else variables.named(name, drawn[name], dims)
        for name in ("m", *panel.prior.names)
    }
    for name in drawn.keys() & {"mean", "cholesky"}:
        variables.named(name, drawn[name], panel.prior.variable_dims[name])
    vectors = {
        name: drawn[name] if drawn[name].name == name else variables.named(name, drawn[name], own)
        for name, own in panel.vector_dims().items()
    }
    parameters = values | vectors
    columns, constants = ({name: variables.data(name) for name in names} for names in panel.data())
    rows, by_series = Rows(pt, Recurrence()), constants | values if dims else constants
    if len(panel.members) > 1:
        indices = {
            "series": columns["series_index"],
            **{name: constants[name] for name in ("first_row", "last_row")},
        }
        rows = PanelRows(pt, Recurrence(), **{name: index.astype("int64") for name, index in indices.items()})
        by_series = {name: value[rows.series] for name, value in by_series.items()}
    observed = variables.data("observed_adoptions")
    values |= by_series | vectors | columns | {"observed_adoptions": observed}
    is_series = constants.get("is_series", 1.0)
    if derived:
        # Series that share their parameters count as one.
        own_rows = rows if dims else Rows(pt, Recurrence())
        found, log_weight = model.from_coordinates(pt, own_rows, values, observed)
        if log_weight is not None:
            variables.weigh("coordinates", log_weight * (is_series if dims else 1.0))
        values |= found
        for name in (name for name in derived if name in values):
            parameters[name] = variables.named(name, own_rows.each(values[name]), dims)
    history = model.history(pt, rows, values)
    for name, log_weight in model.log_weights(history).items():
        variables.weigh(name, log_weight * is_series)
    variables.observe(model.one_step(history, observed), parameters, columns, observed)
