"""The one builder of PyMC models. It is given the libraries, and imports neither."""

from abc import abstractmethod
from typing import Any

from bayesbass.arrays import Tensor
from bayesbass.model.panel import Panel
from bayesbass.model.parts import Prediction
from bayesbass.model.step import PanelRows, Rows, Values
from bayesbass.priors.variables import Dims, Variables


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
        indices = {
            "series": columns["series_index"],
            **{name: constants[name] for name in ("first_row", "last_row")},
        }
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
