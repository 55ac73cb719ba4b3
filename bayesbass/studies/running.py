"""Running a study's tasks, and keeping each result in a folder so that an interrupted run can go on."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesbass.errors import BayesBassError, seed_of, warn
from bayesbass.files import path_of
from bayesbass.journal import Digests, Journal, opened
from bayesbass.parallel import Cluster, spread
from bayesbass.studies.fitters import transient_faults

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
    client: Cluster
    folder: str | os.PathLike | None
    progressbar: bool

    def seed(self, random_seed: object) -> int:
        """The study's seed. One that was drawn afresh is kept in the folder, for the run that resumes."""
        seed = seed_of(random_seed)
        if random_seed is not None or self.folder is None:
            return seed
        with self._journal() as done:
            done.put("seed", seed := done.get("seed") or seed)
        return seed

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
        with nullcontext() if self.folder is None else self._journal() as done:
            waiting: dict[int, tuple[int, str]] = {}
            names = list(map(Digests(), tasks)) if done else [""] * len(tasks)
            for index, (task, name) in enumerate(zip(tasks, names, strict=True)):
                if kept := done and done.get(name):
                    yield index, kept
                else:
                    waiting[id(task)] = index, name
            left = (tasks[index] for index, _ in waiting.values())
            how = {name: getattr(self, name) for name in ("workers", "client", "progressbar", "title")}
            with closing(spread(_columns, left, len(waiting), **how)) as results:
                for task, (columns, final) in results:
                    index, name = waiting[id(task)]
                    if done and final:
                        done.put(name, columns)
                    yield index, columns

    def _journal(self) -> AbstractContextManager[Journal]:
        if not isinstance(self.folder, str | os.PathLike):
            raise BayesBassError(f"folder must be a path, such as 'study'; got {self.folder!r}.")
        try:
            (folder := path_of(self.folder)).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BayesBassError(
                f"folder: cannot write in {self.folder} ({error.strerror}). Choose another, or free space."
            ) from error
        return opened(folder / "results.sqlite", alone=False)


def _columns(task: Task) -> tuple[Columns, bool]:
    """The task's result, and whether another try would give the same."""
    with transient_faults() as faults:
        rows = task.rows()
    return {name: [row[name] for row in rows] for name in rows[0]}, not faults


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
