"""The one builder of PyMC models, and where each of a panel's numbers lies in the compiled one.

The builder is given the libraries, and imports neither.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesbass.arrays import Floats, Namespace, Tensor
from bayesbass.model.components import COMPONENTS, IDLE
from bayesbass.model.panel import Panel
from bayesbass.model.parts import Prediction
from bayesbass.model.step import PanelRows, Rows, Values
from bayesbass.priors.distributions import fixed_at
from bayesbass.priors.independent import Dims, Trace, Variables, constrained

_SEASONS = 12  # the slots that a pattern has at least, so that quarters and months share a model


class Graph(Variables):
    """How a model's variables are laid out: for a user to read, or for the compiler."""

    recur: Any  # as in `Rows`

    def named(self, name: str, value: Tensor, dims: Dims) -> Tensor:
        """A value that a user would want to see in the draws."""
        return value

    @abstractmethod
    def observe(self, at: Prediction, parameters: Values, columns: Values, observed: Tensor) -> None: ...


def build(panel: Panel, graph: Graph) -> None:
    """Add the panel's priors and likelihood to the open model."""
    xp, model, dims = graph.xp, panel.model, panel.prior.dims
    drawn = panel.values(graph)
    # Where the free variables are the parameters themselves, nothing is derived from coordinates.
    natural = graph.by_name and panel.prior.natural
    derived = () if natural else model.derives
    values = {
        name: drawn[name] if natural or name in derived else graph.named(name, drawn[name], dims)
        for name in ("m", *panel.prior.names)
    }
    for name in drawn.keys() & {"mean", "cholesky"}:
        graph.named(name, drawn[name], panel.prior.variable_dims[name])
    vectors = {name: graph.named(name, drawn[name], own) for name, own in panel.vector_dims().items()}
    parameters = values | vectors
    columns, constants = ({name: graph.data(name) for name in names} for names in panel.data)
    rows, by_series = Rows(xp, graph.recur), constants | values if dims else constants
    if len(panel.members) > 1:
        indices = {"series": columns["series_index"]}
        indices |= {name: constants[name] for name in ("first_row", "last_row")}
        whole = {name: index.astype("int64") for name, index in indices.items()}
        rows = PanelRows(xp, graph.recur, own_vectors=bool(dims), **whole)
        by_series = {name: value[rows.series] for name, value in by_series.items()}
    observed = graph.data("observed_adoptions")
    values |= by_series | vectors | columns | {"observed_adoptions": observed}
    is_series = constants.get("is_series", 1.0)
    if derived:
        # Series that share their parameters count as one.
        own_rows = rows if dims else Rows(xp, graph.recur)
        found, log_weight = model.from_coordinates(xp, own_rows, values, observed)
        if log_weight is not None:
            graph.weigh("coordinates", log_weight * (is_series if dims else 1.0))
        values |= found
        for name in (name for name in derived if name in values):
            parameters[name] = graph.named(name, own_rows.each(values[name]), dims)
    history = model.history(xp, rows, values)
    for name, log_weight in model.log_weights(history).items():
        graph.weigh(name, log_weight * is_series)
    graph.observe(model.one_step(history, observed), parameters, columns, observed)


# Where each of a panel's numbers lies in its compiled model: the data in a few arrays, the rest in one.
#
# The graph is defined from this packing, its key is traced from that definition, and the sampler's points are
# read back through it. So none of them can take a number for another.


class Layout:
    """A panel in a model with room to spare, which then serves many others.

    The sampler moves only the coordinates that the panel has `used`. The spare ones have proper priors, and
    nothing else depends on them.
    """

    def __init__(self, panel: Panel) -> None:
        self.panel, self.roomy = panel, _with_room(panel)
        roomy = self.roomy
        # A pool's series would each bring spare seasons, which would cost more than they save.
        patterns = () if panel.prior.dims else roomy.model.patterns.values()
        self.lengths = {pattern.dim: len(pattern.labels) for pattern in patterns}
        self.sizes = roomy.sizes | {dim: max(length, _SEASONS) for dim, length in self.lengths.items()}

        columns, constants = roomy.data
        # What is one number for each series goes into one table. A series' own past has a length of its own.
        pasts = {name: value for name, value in constants.items() if len(panel.members) == 1 and value.ndim}
        constants = {name: value for name, value in constants.items() if name not in pasts}
        like = next(iter(constants.values()))
        constants |= {dim: np.full_like(like, length) for dim, length in self.lengths.items()}
        self.rows = {"columns": list(columns), "constants": list(constants)}
        # The last axis of these may have any length.
        self.series = pasts | {
            "columns": np.array([*columns.values()]),
            "observed_adoptions": panel.adoptions,
        }
        self.settings = {"constants": np.array([*constants.values()])}
        for name, (dims, values) in roomy.prior.inputs().items():
            spare = [(0, self.sizes[dim] - self.lengths[dim] if dim in self.lengths else 0) for dim in dims]
            self.settings[name] = np.pad(values, spare, "edge") if np.any(spare) else values

        self.variables = _free_variables(panel)
        self.used, self.size = self._places()

    @property
    def tables(self) -> dict[str, Floats]:
        """The compiled model's data."""
        return self.series | self.settings

    def define(self, pm: Namespace, xp: Namespace, recur: Any) -> None:
        """Add the model to the one that is open. It has none of the panel's figures, nor its names."""
        build(self.roomy, _Packed(self, pm, xp, recur))

    def point(self, values: Mapping[str, Tensor]) -> Floats:
        """The used coordinates, of which these values fill their variables from the start. The rest is 0."""
        sizes, given = self.panel.sizes, {name: np.ravel(values.get(name, [])) for name in self.variables}
        room = {name: math.prod(sizes[dim] for dim in dims) for name, dims in self.variables.items()}
        return np.hstack([np.pad(given[name], (0, size - len(given[name]))) for name, size in room.items()])

    def among_all(self, point: Floats) -> Floats:
        """The model's coordinates, from the used ones."""
        whole = np.zeros(self.size)
        whole[self.used] = point
        return whole

    def trace(self, points: Floats) -> Trace:
        """For reading the parameters from used coordinates, which lie along the last axis."""
        return Trace(self.panel.prior.inputs(), self.panel.sizes, points)

    def log_density(self, points: Floats) -> Floats:
        """At rows of used coordinates, up to a constant: in NumPy, by name, and with nothing packed."""
        with np.errstate(all="ignore"):
            values = self.panel.values(trace := self.trace(points))
            return trace.log_weight + self.panel.log_likelihood(values)

    def _places(self) -> tuple[np.ndarray, int]:
        """Of the panel's own coordinates among the model's, and how many those are."""
        own: dict[str, Any] = {dim: range(size) for dim, size in self.panel.sizes.items()}
        own["parameter"] = [self.roomy.prior.names.index(name) for name in self.panel.prior.names]
        used, size = [], 0
        for name, dims in _free_variables(self.roomy).items():
            shape = [self.sizes[dim] for dim in dims]
            places = size + np.arange(math.prod(shape)).reshape(shape)
            size += places.size
            if name in self.variables:
                used.append(places[np.ix_(*(own[dim] for dim in dims))].ravel())
        return np.hstack(used), size


def _with_room(panel: Panel) -> Panel:
    """A pool gets slots for more series. A single fit under the default noises gets the idle components."""
    spec = panel.members[0]
    if panel.prior.dims or spec.shared or not spec.model.likelihood.open_market:
        return replace(panel, prior=panel.prior.padded())
    found = {type(part): part for part in (*IDLE, *spec.model.components)}
    model = replace(spec.model, components=tuple(found[kind] for kind in COMPONENTS if kind in found))
    priors = {name: spec.priors.get(name, fixed_at(0.0)) for name in model.parameters(spec.observed)}
    return Panel.of(replace(spec, model=model, priors=priors))


class _Listed(Variables):
    """Notes each random variable that is asked for."""

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel.prior.inputs(), panel.sizes)
        self.found: dict[str, Dims] = {}

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        self.found[name] = dims
        return np.zeros(self.shape(dims))

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        return self.normal(name, dims)

    def weigh(self, name: str, log_weight: Tensor) -> None:
        """No density is wanted."""


def _free_variables(panel: Panel) -> dict[str, Dims]:
    """In the order in which the prior asks for them, which is that of the coordinates."""
    with np.errstate(all="ignore"):
        panel.values(listed := _Listed(panel))
    return listed.found


class _Packed(Graph):
    """For the compiler, whose time grows with each variable and each array."""

    def __init__(self, layout: Layout, pm: Namespace, xp: Namespace, recur: Any) -> None:
        super().__init__({}, layout.sizes)
        self.layout, self.pm, self.xp, self.recur = layout, pm, xp, recur
        # The compiler embeds its inputs, and no user's data belongs in the cache. A known shape makes for a
        # smaller graph.
        self.tensors = {
            name: pm.Data(name, np.ones(values.shape), shape=values.shape)
            for name, values in layout.settings.items()
        } | {name: pm.Data(name, np.ones((*values.shape[:-1], 3))) for name, values in layout.series.items()}
        for table, names in layout.rows.items():
            self.tensors |= {name: self.tensors[table][row] for row, name in enumerate(names)}

    def data(self, name: str) -> Tensor:
        return self.tensors[name]

    def normal(self, name: str, dims: Dims, mean: Tensor = 0.0, sd: Tensor = 1.0) -> Tensor:
        variable = self.pm.Normal(name, mean, sd, shape=self.shape(dims))
        if not (dims and dims[0] in self.layout.lengths):
            return variable
        return variable[: self.tensors[dims[0]].max().astype("int64")]

    def truncated(self, name: str, dims: Dims, lower: Tensor, upper: Tensor) -> Tensor:
        z, log_jacobian = constrained(self.xp, self.pm.Flat(name, shape=self.shape(dims)), lower, upper)
        self.weigh(f"{name}_prior", log_jacobian - z * z / 2)
        return z

    def weigh(self, name: str, log_weight: Tensor) -> None:
        self.pm.Potential(name, log_weight.sum())

    def observe(self, at: Prediction, parameters: Values, columns: Values, observed: Tensor) -> None:
        # PyMC rewrites an observed variable's graph apart from the potentials', which then share no work.
        self.weigh("adoptions", self.layout.roomy.model.log_density(self.xp, columns, observed, at))
