"""The door to `reports/`, which lies a floor above and registers its writer here."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bayesbass.errors import BayesBassError, probability
from bayesbass.files import path_of, replacing
from bayesbass.results.state import FitState


class Subject(NamedTuple):
    """What a report is asked for."""

    states: Mapping[str, FitState]
    failed: Mapping[str, str]
    pooled: bool
    horizon: int | None
    until: Any
    plans: Mapping[str, Any]
    prob: float


WRITERS: dict[str, Callable[[Subject], bytes]] = {}  # by the file's ending


def checked_path(path: str | os.PathLike) -> Path:
    path = path_of(path)
    if path.suffix.lower() not in WRITERS:
        raise BayesBassError(f"{path}: a report's name must end in {' or '.join(WRITERS)}. Rename it.")
    if not path.parent.is_dir():
        raise BayesBassError(f"{path}: there is no folder {path.parent}. Make it, or name another.")
    return path


def write(path: str | os.PathLike, subject: Subject) -> Path:
    path = checked_path(path)
    probability("prob", subject.prob)
    content = WRITERS[path.suffix.lower()](subject)
    try:
        with replacing(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise BayesBassError(
            f"{path}: could not be written ({error.strerror}). Close it, or name another."
        ) from error
    return path
