"""One run of `measure`: rows go to a journal as they come, and the table is made from that."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from shakekit.core.errors import UsageError, collect_warnings, counted, warn
from shakekit.core.version import __version__
from shakekit.measures.request import Request
from shakekit.records.assembly import Loader
from shakekit.records.inputs import Inputs, settle
from shakekit.records.processing import Processing
from shakekit.records.reading import conclude
from shakekit.records.recipe import Recipe
from shakekit.records.record import Record
from shakekit.records.tally import Tally
from shakekit.workflows.batch import Item, open_batch
from shakekit.workflows.journal import Journal, journal_path
from shakekit.workflows.measured_rows import Layout, Row, measured_row
from shakekit.workflows.parallel import Progress

if TYPE_CHECKING:
    import pandas as pd

_CELLS_A_CHUNK = 50_000
_WORTH_KEEPING = 100  # records


@dataclass
class Measured:
    """The rows of a run, on disk until they are asked for."""

    journal: Journal
    layout: Layout
    load: Callable[[Item], Record | None]
    failures: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)

    def table(self) -> "pd.DataFrame":
        return self._frame(self.keys)

    def chunks(self) -> Iterator["pd.DataFrame"]:
        """The table in pieces of bounded size."""
        size = max(1, _CELLS_A_CHUNK // self.layout.width)
        for start in range(0, len(self.keys), size):
            yield self._frame(self.keys[start : start + size])

    def first_records(self, count: int) -> list[Record]:
        """Some of the records as they were measured, read again."""
        with collect_warnings(hold=True):
            return list(filter(None, map(self.load, self.items[:count])))

    def _frame(self, keys: Sequence[str]) -> "pd.DataFrame":
        return self.layout.frame([json.loads(self.journal.get(key)) for key in keys])


@contextmanager
def run_measures(
    inputs: Inputs,
    request: Request,
    processing: Processing,
    long: bool,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    strict: bool = False,
    progress: Progress | None = None,
    say: Callable[[str], None] = warn,
) -> Iterator[Measured]:
    """Measure everything, or with `strict` raise at the first refusal.

    A journal beside `inputs.output` stays until the block, which writes the output, has ended.
    """
    if resume and inputs.output is None:
        raise UsageError("--resume continues a run that writes a file: give the same -o FILE.")
    path = inputs.output and journal_path(inputs.output)
    failures: list[str] = []
    with (
        Journal(path) as journal,
        _advice_on_interrupt(journal, say),
        open_batch(
            inputs,
            failures,
            jobs=jobs,
            scheduler=scheduler,
            warm_up=partial(_warm_up, request),
            ignore=[path] if path else [],
        ) as batch,
    ):
        settings = _digest(repr((__version__, request, processing, inputs.unit, inputs.dt)))[:8]
        keys = [settings + _key(item, place) for place, item in enumerate(batch.items)]
        kept = _reusable(journal, keys, settings, resume, say)
        todo = [item for item, key in zip(batch.items, keys, strict=True) if key not in kept]
        load = partial(_load, Loader(inputs.options), processing)
        result, tally = Measured(journal, Layout(request, long), load, failures), Tally("record")
        with closing(batch.run(partial(measured_row, request), todo, processing)) as fresh:
            for number, (item, key) in enumerate(zip(batch.items, keys, strict=True), 1):
                if key in kept:
                    text: str | None = journal.get(key)
                else:
                    done = next(fresh)
                    failures += done.failures
                    key += "!" * bool(done.failures)  # so that a resumed run tries it again
                    if text := done.result:
                        journal.add(key, text)
                if strict:
                    settle(failures, "raise")
                if text:
                    row: Row = json.loads(text)
                    result.layout.add(row)
                    tally.add(item.name, row["remarks"])
                    result.keys.append(key)
                    result.items.append(item)
                if number == 1:
                    import_module("pandas")  # now, while the workers are busy, and not at the end
                if progress:
                    progress(number, len(keys))
            next(fresh, None)  # lets the map end, and say whether it lost a worker
        conclude(failures, len(result.keys))
        tally.tell()
        yield result
        if path and failures and len(result.keys) >= _WORTH_KEEPING:
            say(f"{path} is kept, so that --resume need only measure the files that you mend.")
        else:
            journal.discard()


@contextmanager
def _advice_on_interrupt(journal: Journal, say: Callable[[str], None]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if journal.path and journal.path.exists():
            say("Stopped. To continue, run the same command with --resume.")
        raise


def _key(item: Item, place: int) -> str:
    return _digest(item.identity()) if isinstance(item, Recipe) else str(place)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def _reusable(
    journal: Journal, keys: Sequence[str], settings: str, resume: bool, say: Callable[[str], None]
) -> frozenset[str]:
    """The rows that an earlier run made from the same files with the same options."""
    kept = journal.earlier.intersection(keys)
    if not resume:
        if kept:
            say(f"Starting afresh. --resume would reuse {counted(len(kept), 'record')}.")
        return frozenset()
    comparable = {key for key in journal.earlier if key.startswith(settings)}
    if not journal.earlier:
        say("There is no unfinished run to resume, so every record is measured.")
    elif not comparable:
        say("The options or the version have changed since the last run: measuring all again.")
    else:
        stale = sum(not key.endswith("!") for key in comparable - kept)
        changed = f" The inputs of {counted(stale, 'record')} have changed." if stale else ""
        left = len(keys) - len(kept)
        say(f"Resuming: {counted(len(kept), 'record')} done already, {left:,} to measure.{changed}")
    return kept


def _load(loader: Loader, processing: Processing, item: Item) -> Record | None:
    record = item if isinstance(item, Record) else loader.load(item, [])
    return record and processing.apply(record)


def _warm_up(request: Request) -> None:
    """Load the kernels that the request needs."""
    samples = np.sin(np.arange(500) / 3)
    measured_row(request, Record(h1=samples, h2=samples[::-1], vertical=samples, dt=0.01, unit="g"))
