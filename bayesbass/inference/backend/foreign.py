"""A PyMC model that the user wrote, sampled by nutpie as it stands."""

from typing import Any
from weakref import WeakKeyDictionary

from bayesbass.inference.backend import libraries
from bayesbass.inference.backend.compatibility import low_rank_keywords
from bayesbass.inference.backend.nuts import Chains, with_data

# By the shapes of a model's data, on which those of its variables may depend.
_COMPILED: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()
_TUNE = 1000  # PyMC's own, since nothing is known of the model's geometry


def sampled(model: Any, settings: Chains, seed: int) -> Any:
    """The draws, for ArviZ. A model that comes again with other ``pm.Data`` is not compiled again."""
    libraries.arviz()
    import nutpie

    data = {variable.name: variable.get_value() for variable in model.data_vars}
    known, shapes = _COMPILED.setdefault(model, {}), tuple(values.shape for values in data.values())
    if shapes not in known:
        known[shapes] = nutpie.compile_pymc_model(model)
    return nutpie.sample(
        with_data(known[shapes], data),
        draws=settings.draws,
        tune=max(settings.tune, _TUNE),
        chains=settings.chains,
        target_accept=settings.target_accept,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        **low_rank_keywords(),  # p, q and m lie along a ridge
    )
