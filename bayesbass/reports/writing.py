"""A report's file."""

import os
from collections.abc import Sequence
from pathlib import Path

from bayesbass.errors import BayesBassError
from bayesbass.files import path_of, replacing
from bayesbass.reports.chapter import Chapter
from bayesbass.reports.page import page
from bayesbass.reports.workbook import workbook

_WRITERS = {".html": page, ".xlsx": workbook}


def checked_path(path: str | os.PathLike) -> Path:
    path = path_of(path)
    if path.suffix.lower() not in _WRITERS:
        raise BayesBassError(f"{path}: a report's name must end in {' or '.join(_WRITERS)}. Rename it.")
    if not path.parent.is_dir():
        raise BayesBassError(f"{path}: there is no folder {path.parent}. Make it, or name another.")
    return path


def write(path: Path, chapters: Sequence[Chapter]) -> Path:
    content = _WRITERS[path.suffix.lower()](chapters)
    try:
        with replacing(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise BayesBassError(
            f"{path}: could not be written ({error.strerror}). Close it, or name another."
        ) from error
    return path
