"""Running a study's tasks, and keeping each result in a folder so that an interrupted run can go on."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesbass.data.adoption import Adoption, column_of
from bayesbass.errors import BayesBassError, seed_of, warn
from bayesbass.files import replacing
from bayesbass.parallel import spread
from bayesbass.studies.fitters import transient_faults
from bayesbass.version import __version__

Columns = dict[str, list[Any]]
_MANY_FAILED = 0.2
_TABLES_IN_A_BUNDLE = 200  # a small table costs far more memory than its rows do


class Task(Protocol):
    """A dataclass that holds all that its result depends on."""

    def rows(self) -> list[dict[str, Any]]: ...


@dataclass(frozen=True)
class Runner:
    """Where and how a study runs. None of it changes the result."""

    title: str
    workers: int | None
    client: Any
    folder: str | os.PathLike | None
    progressbar: bool

    def seed(self, random_seed: Any) -> int:
        """The study's seed. One that was drawn afresh is kept in the folder, for the run that resumes."""
        seed = seed_of(random_seed)
        if random_seed is not None or self.folder is None:
            return seed
        kept = self._read("seed")
        if kept is None:
            self._write("seed", {"seed": [seed]})
        return seed if kept is None else kept["seed"][0]

    def table(self, tasks: Sequence[Task]) -> pd.DataFrame:
        """The rows of all the tasks, in the order of the tasks."""
        bundles: list[pd.DataFrame] = []
        tables = []
        with closing(self._results(tasks)) as results:
            for index, columns in results:
                table = pd.DataFrame(columns)
                tables.append(table.set_axis(np.full(len(table), index)))
                if len(tables) == _TABLES_IN_A_BUNDLE:
                    bundles, tables = [*bundles, pd.concat(tables)], []
        return pd.concat(bundles + tables).sort_index(kind="stable").reset_index(drop=True)

    def _results(self, tasks: Sequence[Task]) -> Any:
        waiting: dict[int, tuple[int, str]] = {}
        for index, task in enumerate(tasks):
            name = "" if self.folder is None else _digest(task)
            kept = self._read(name) if name else None
            if kept is None:
                waiting[id(task)] = index, name
            else:
                yield index, kept
        left = (tasks[index] for index, _ in waiting.values())
        how = {name: getattr(self, name) for name in ("workers", "client", "progressbar", "title")}
        with closing(spread(_columns, left, len(waiting), **how)) as results:
            for task, (columns, final) in results:
                index, name = waiting[id(task)]
                if name and final:
                    self._write(name, columns)
                yield index, columns

    def _path(self, name: str) -> Path:
        if not isinstance(self.folder, str | os.PathLike):
            raise BayesBassError(f"folder must be a path, such as 'study'; got {self.folder!r}.")
        return Path(self.folder).expanduser() / f"{name}.json"

    def _read(self, name: str) -> Columns | None:
        """What was kept under this name. A file that was cut short or altered counts as absent."""
        path = self._path(name)
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(path.read_bytes())
            if record["check"] == _check(name, record["columns"]):
                return record["columns"]
        return None

    def _write(self, name: str, columns: Columns) -> None:
        path = self._path(name)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                draft.write_text(json.dumps({"check": _check(name, columns), "columns": columns}))
        except OSError as error:
            raise BayesBassError(
                f"folder: cannot write in {path.parent} ({error.strerror}). Choose another, or free space."
            ) from error


def _columns(task: Task) -> tuple[Columns, bool]:
    """The task's result, and whether another try would give the same."""
    with transient_faults() as faults:
        rows = task.rows()
    return {name: [row[name] for row in rows] for name in rows[0]}, not faults


def _check(name: str, columns: Columns) -> str:
    return hashlib.sha256(json.dumps([name, columns]).encode()).hexdigest()[:16]


def _digest(task: Task) -> str:
    """A name for the task's result, which changes with its data, its settings and the package's version."""
    return hashlib.sha256(repr([__version__, *_facts(task, ())]).encode()).hexdigest()[:32]


def _facts(value: Any, inside: tuple[int, ...]) -> Iterator[Any]:
    """What `value` consists of, in terms that are the same in another process. A pickle's bytes are not."""
    parts: Any = ()
    if id(value) in inside:
        return
    if isinstance(value, Adoption):
        column = column_of(value)
        parts = column.values, column.cumulative, list(map(str, value.periods)), column.step
    elif isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        yield np.asarray(value).tolist()
    elif isinstance(value, FunctionType):
        # A function's result also depends on the plain values and the user's other functions that it names.
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        reached = [*named, *(cell.cell_contents for cell in value.__closure__ or ())]
        plain = [
            one
            for one in reached
            if isinstance(one, int | float | str | tuple | dict)
            or (isinstance(one, FunctionType) and one.__module__ == value.__module__)
        ]
        parts = value.__code__, value.__defaults__, value.__kwdefaults__, plain
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_consts
    elif isinstance(value, partial):
        parts = value.func, value.args, value.keywords
    elif isinstance(value, MethodType):
        parts = value.__func__, value.__self__
    elif isinstance(value, Mapping):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif is_dataclass(value) and not isinstance(value, type):
        parts = [type(value).__name__, *(getattr(value, one.name) for one in fields(value))]
    elif type(value).__repr__ is object.__repr__:  # which gives only an address
        parts = type(value).__qualname__, getattr(value, "__dict__", None)
    else:
        yield repr(value)
    for part in parts:
        yield list(_facts(part, (*inside, id(value))))


def check_some_worked(table: pd.DataFrame, empty: pd.Series) -> None:
    """Speak up where an estimator gave nothing at all, which is more often a wrong argument than the data."""
    hopeless = empty.groupby([table["estimator"], table["curve"]], sort=False).transform("all")
    for row in table[hopeless].drop_duplicates(["estimator", "curve"]).itertuples():
        message = f"every fit of {row.estimator} on the {row.curve} curve failed. The first: {row.note}"
        if hopeless.all():
            raise BayesBassError(message)
        warn(message)


def check_few_failed(table: pd.DataFrame, by: str | None = None) -> None:
    """Warn where so many fits failed, overall or at one level of `by`, that the rest may mislead."""
    found = []
    for (estimator, curve), rows in table.groupby(["estimator", "curve"], sort=False):
        if rows["m"].isna().all():  # `check_some_worked` has spoken
            continue
        groups = {f" where {by} is {level}": part for level, part in rows.groupby(by)} if by else {"": rows}
        where, worst = max(groups.items(), key=lambda group: group[1]["failed"].mean())
        if worst["failed"].mean() > _MANY_FAILED:
            found.append(
                f"{worst['failed'].sum():,} of {len(worst):,} by {estimator} on the {curve} curve{where}"
            )
    if found:
        warn(
            f"many fits failed: {'; '.join(found)}. The study's figures describe only the rest, which tend "
            "to be the easier series. `note` in the estimates gives each cause."
        )
