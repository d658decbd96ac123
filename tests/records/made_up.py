"""Small records for tests."""

import numpy as np

import shakekit as sk
from shakekit.core.errors import collect_warnings


def shaking(seed=0, count=400):
    """A burst of noise that ends at rest."""
    displacement = np.random.default_rng(seed).normal(size=count + 2) * np.hanning(count + 2)
    return 0.05 * np.diff(displacement, 2)


def at2(path, component, seed=0, *, event="Quake", station="Site", samples=None, dt=0.01):
    samples = shaking(seed) if samples is None else samples
    lines = [
        "PEER NGA STRONG MOTION DATABASE RECORD",
        f"{event}, 1/17/1994, {station}, {component}",
        "ACCELERATION TIME SERIES IN UNITS OF G",
        f"NPTS= {len(samples)}, DT= {dt:.4f} SEC",
        *("".join(f"{x:15.7E}" for x in samples[i : i + 5]) for i in range(0, len(samples), 5)),
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="ascii")
    return path


def triple(folder, name, seed=0, **header):
    header = {"station": name} | header
    return [
        at2(folder / f"{name}_{component}.AT2", component, 3 * seed + place, **header)
        for place, component in enumerate(("000", "090", "UP"))
    ]


def plain(path, seed=0):
    samples = shaking(seed)
    np.savetxt(path, np.c_[np.arange(len(samples)) * 0.01, samples])
    return path


def read(*arguments, **options):
    """The records, and the warnings as one text."""
    with collect_warnings(hold=True) as messages:
        return sk.read(*arguments, **options), "\n".join(messages)


def files_of(records):
    """Each record's file names, in the order H1, H2, V."""
    return [[file.rpartition("/")[2] for file in record.files] for record in records]
