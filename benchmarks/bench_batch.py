"""Files to table: throughput, two cores against one, growth with the batch, and start-up.

The batches are links to the NGA-West2 recordings under new numbers, measured by the command.
"""

import cProfile
import csv
import os
import pstats
import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import shakekit as sk
from benchmarks.harness import SHARED, best_time, run_process, show

COMMAND = (sys.executable, "-m", "shakekit")
STAGES = {
    "finding, scanning and grouping files": ("find_files", "plan_records"),
    "reading and parsing samples": ("read_channels",),
    "measures": ("measure_record",),
    "flags": ("record_flags",),
    "making the table": ("frame",),
}


def recordings():
    with (SHARED / "records/metadata.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["database"] == "NGA-West2"]
    return [
        [SHARED / "records" / row[key] for key in ("h1", "h2", "vertical") if row[key]]
        for row in rows
    ]


def make_batch(folder, count):
    """Links to copies, since the shared files may lie on another file system."""
    copies = folder.with_name("copies")
    copies.mkdir(exist_ok=True)
    folder.mkdir()
    originals = [[Path(shutil.copy(path, copies)) for path in files] for files in recordings()]
    for number in range(count):
        for path in originals[number % len(originals)]:
            os.link(path, folder / f"RSN{number + 1}_{path.name.partition('_')[2]}")
    return folder


def measure(folder, output, *options):
    return run_process(*COMMAND, "measure", folder, "-o", output, *options)


def where_the_time_goes(folder):
    profile = cProfile.Profile()
    with warnings.catch_warnings(action="ignore"):
        sk.measure(recordings()[1])
        profile.runcall(sk.measure, folder, jobs=1)
    stats = pstats.Stats(profile)
    for stage, names in STAGES.items():
        seconds = sum(
            timing[3]
            for (file, _, name), timing in stats.stats.items()
            if name in names and "shakekit" in file
        )
        show(f"  share of {stage}", f"{seconds / stats.total_tt:.0%}")


def two_cores(folder, work, count):
    # In turn, so that a slow spell of the machine meets both.
    times = [measure(folder, work / f"{jobs}.csv", "--jobs", jobs)[0] for jobs in (1, 2) * 3]
    one, two = min(times[::2]), min(times[1::2])
    if (work / "1.csv").read_bytes() != (work / "2.csv").read_bytes():
        sys.exit("The tables of one and two cores differ.")
    show(f"{count:,} records, default measures, one core", f"{count / one:.0f} records/s")
    show("two cores against one, identical tables", f"{one / two:.2f} times", "1.7")


def growth(small, large, work, count):
    seconds, memory = measure(small, work / "small.csv")
    more_seconds, more_memory = measure(large, work / "large.csv")
    show(f"{10 * count:,} records, all cores", f"{10 * count / more_seconds:.0f} records/s")
    show(f"  time against {count:,}", f"{more_seconds / seconds:.1f} times", "at most 12")
    figure = f"{more_memory / memory:.2f} times ({more_memory:.0f} MB)"
    show(f"  peak memory against {count:,}", figure, "at most 1.5")


def start_up(work):
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

    def seconds(*words, env=None):
        run = partial(subprocess.run, [*COMMAND, *words], env=env, check=True, capture_output=True)
        run()
        return f"{best_time(run, 5):.2f} s"

    files = recordings()[1]
    show("shakekit --help", seconds("--help"), "0.3 s")
    show("one record from the shell", seconds("measure", *files), "1.5 s")
    # Root may write anywhere, so plain files stand where numba's cache folders would be made.
    package = shutil.copytree(
        Path(sk.__file__).parent, work / "install/shakekit", ignore=lambda *_: ["__pycache__"]
    )
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    env = os.environ | {
        "PYTHONPATH": str(package.parent),
        "PYTHONPYCACHEPREFIX": str(work / "bytecode"),
        "XDG_CACHE_HOME": str(work / "cache"),
    }
    env.pop("NUMBA_CACHE_DIR", None)
    show("one record, from a read-only install", seconds("measure", *files, env=env), "1.5 s")


def main(count=1000):
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        start_up(work)
        small = make_batch(work / "small", count)
        two_cores(small, work, count)
        where_the_time_goes(make_batch(work / "profiled", min(count, 200)))
        growth(small, make_batch(work / "large", 10 * count), work, count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
