"""The releases of other libraries whose private parts the cache and the compiler's shortcut are tested on."""

from functools import cache
from importlib.metadata import version

# A shorter entry stands for all its patch releases. nutpie's have changed what the cache reads.
TESTED = {"numba": ("0.65", "0.68"), "nutpie": ("0.16.8", "0.16.11"), "pytensor": ("2.38", "3.4")}


@cache
def tested() -> bool:
    """If not, models are compiled in the plain way, in each process."""
    return all(
        f"{version(name)}.".startswith(tuple(f"{one}." for one in known)) for name, known in TESTED.items()
    )
