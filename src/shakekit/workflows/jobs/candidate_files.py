"""Opening the candidates of a job, and writing the chosen records where they have waveforms."""

import os
import tarfile
import zipfile
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pandas as pd

from shakekit.core.errors import InputError, collect_warnings
from shakekit.core.ims import IM
from shakekit.empirical.dataset import Dataset
from shakekit.empirical.flatfile import Flatfile, open_dataset, read_flatfile
from shakekit.measures.evaluation import measure_record
from shakekit.measures.request import build_request
from shakekit.records.inputs import Inputs
from shakekit.records.manifest import file_columns, read_manifest
from shakekit.records.reading import stream_records
from shakekit.records.record import Record
from shakekit.selection.candidates import Candidates, Remeasure, from_flatfile, spectra_of
from shakekit.workflows.jobs.context import Run
from shakekit.workflows.jobs.selection_schema import SelectSection
from shakekit.workflows.measuring import measure


@dataclass(frozen=True)
class Waveforms:
    """Where the candidates' samples are. They are read again when needed, not held."""

    inputs: Inputs
    component: str | None

    def load(self, names: Collection[str]) -> dict[str, Record]:
        with collect_warnings(hold=True):  # the user heard them when the records were measured
            records = {r.name: r for r in stream_records(self.inputs, []) if r.name in names}
        if missing := sorted(set(names) - set(records)):
            raise InputError(f"the record {missing[0]!r} can no longer be read. Run the job again.")
        return records

    def spectra(self, records: Collection[Record]) -> pd.DataFrame:
        """Whole spectra, for the report. The candidates were measured only on the target's IMs."""
        with collect_warnings(hold=True):
            table = measure(records, "SA", components=self.component, jobs=1, errors="warn")
            return spectra_of(read_flatfile(table, component=self.component))


def open_candidates(
    run: Run, section: SelectSection, ims: Sequence[IM]
) -> tuple[Candidates, Waveforms | None]:
    """Read a flatfile, or measure a manifest's or a folder's records."""
    path = section.candidates
    if path.is_dir() or _is_archive(path):
        inputs = Inputs(path, unit=section.unit, dt=section.dt)
    else:
        options = section.model_dump(include={"columns", "units", "component"})
        data = open_dataset(path, **options)
        if not _is_manifest(data, path):
            _refuse_unused(section, ("unit", "dt"), "a flatfile")
            return from_flatfile(read_flatfile(Flatfile(data), where=section.where), ims), None
        inputs = Inputs(manifest=path, unit=section.unit, dt=section.dt)
    _refuse_unused(section, ("columns", "units"), "records")
    table = measure(
        inputs.paths or None,
        [im.name for im in ims],
        components=section.component,
        manifest=inputs.manifest,
        unit=section.unit,
        dt=section.dt,
        jobs=run.jobs,
        scheduler=run.scheduler,
        errors="warn",
    )
    flatfile = read_flatfile(table, component=section.component, where=section.where)
    waveforms = Waveforms(inputs, section.component)
    remeasure = _remeasurer(waveforms, set(flatfile.table["record"]))
    return replace(from_flatfile(flatfile, ims, remeasure), name=path.name), waveforms


def _is_archive(path: Path) -> bool:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return False
    return zipfile.is_zipfile(path) or tarfile.is_tarfile(path)


def _is_manifest(data: Dataset, path: Path) -> bool:
    """Some flatfiles also name files, so a table with measures is a manifest only if they exist."""
    if not file_columns(data.table):
        return False
    if not any(source.im for source in data.sources.values()):
        return True
    with suppress(InputError):
        return any(os.path.exists(f) for row in read_manifest(path) for f in row.files.values())  # noqa: PTH110
    return False


def _refuse_unused(section: SelectSection, keys: Sequence[str], kind: str) -> None:
    for key in keys:
        if getattr(section, key) is not None:
            raise InputError(f"the key {key} does not apply where the candidates are {kind}.")


def _remeasurer(waveforms: Waveforms, names: set[str]) -> Remeasure:
    """Only measures with a threshold call this, so only they bring the samples into memory."""
    records = cache(lambda: waveforms.load(names))

    def remeasure(name: str, scale: float, ims: Sequence[IM]) -> list[float]:
        record = records()[name]
        channels = {key: getattr(record, key) for key in ("h1", "h2", "vertical")}
        scaled = {key: a * scale for key, a in channels.items() if a is not None}
        request = build_request(ims, components=waveforms.component)
        values = measure_record(replace(record, unit="g", **scaled), request).values
        found = {value.im: value.value for value in values if not value.reason}
        return [found.get(im, float("nan")) for im in ims]

    return remeasure
