"""A linear recurrence as a PyTensor operation. `scan` would be far slower to compile."""

from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch import basic

from bayesbass.arrays import Tensor
from bayesbass.model.step import recurrence


class Recurrence(Op):
    """`recurrence` on vectors."""

    __props__ = ("backwards",)

    def __init__(self, backwards: bool = False) -> None:
        self.backwards = backwards

    def make_node(self, factors: Tensor, terms: Tensor) -> Apply:
        return Apply(
            self, [pt.as_tensor(variable).astype("float64") for variable in (factors, terms)], [pt.dvector()]
        )

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = recurrence(inputs[0], inputs[1], self.backwards)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][1]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        # The adjoint of a recurrence is the same recurrence, run the other way.
        adjoint = Recurrence(not self.backwards)(inputs[0], cotangents[0])
        return [adjoint * outputs[0], adjoint]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


_compiled = basic.numba_njit(recurrence)


@basic.numba_funcify.register(Recurrence)
def _for_numba(op: Recurrence, **_: Any) -> Any:
    backwards = op.backwards
    return basic.numba_njit(lambda factors, terms: _compiled(factors, terms, backwards))


@node_rewriter([Recurrence])
def _as_a_scan(_: Any, node: Apply) -> list[Tensor]:
    """For JAX, which compiles a scan well. A conversion of our own would have to import it."""
    order = slice(None, None, -1 if node.op.backwards else 1)
    after = pytensor.scan(
        lambda factor, term, state: factor * state + term,
        sequences=[variable[order] for variable in node.inputs],
        outputs_info=[start := pt.zeros((), "float64")],
        return_updates=False,
    )
    return [pt.concatenate([start[None], after])[:-1][order]]


optdb.register(
    "bayesbass_recurrence_as_a_scan", in2out(_as_a_scan), "jax", position=0.1, use_db_name_as_tag=False
)
