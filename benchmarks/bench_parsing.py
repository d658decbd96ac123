"""Parsing text: against numpy on the same samples, and time and memory for a very long record."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import SHARED, best_time, run_process, show
from shakekit.records.formats.registry import parse_file, scan_file

BLOCK = 10_000


def with_numpy(data):
    """The samples of an AT2 file, with no header read and nothing checked."""
    return np.fromstring(data.split(b"\n", 4)[4], sep=" ")


def real_files():
    files = [path.read_bytes() for path in sorted((SHARED / "records/peer_at2").iterdir())]
    samples = 0
    for data in files:
        values = parse_file(data, "file")[0].acceleration
        assert np.array_equal(values, with_numpy(data))
        samples += len(values)
    ours = best_time(lambda: [parse_file(data, "file") for data in files])
    theirs = best_time(lambda: [with_numpy(data) for data in files])
    headers = best_time(lambda: [scan_file(data, "file") for data in files])
    show(f"{len(files)} AT2 files, against numpy.fromstring", f"{theirs / ours:.1f} times as fast")
    show("  a sample, headers and checks included", f"{ours / samples * 1e9:.0f} ns")
    show("  the headers alone, as a share of that", f"{headers / ours:.0%}")


def write_at2(file, count, block):
    file.write(f"TITLE\nA, 1/1/2000, B, 0\nIN UNITS OF G\nNPTS= {count}, DT= .005\n")
    text = ("%15.7E" * 5 + "\n") * (BLOCK // 5) % tuple(block)
    file.writelines(text for _ in range(count // BLOCK))


def write_csv(file, count, block):
    file.write("time [s],acc [g]\n")
    cells = [f"{value:.7e}" for value in block]
    file.writelines(f"{row * 0.005:.3f},{cells[row % BLOCK]}\n" for row in range(count))


def long_record(write, path, count):
    block = np.random.default_rng(0).normal(0, 0.05, BLOCK).tolist()
    seconds = []
    for size in (count // 10, count):
        with path.open("w", encoding="ascii") as file:
            write(file, size, block)
        if not seconds:
            parse_file(path.read_bytes(), path.name)
        megabytes = run_process(sys.executable, "-m", "shakekit", "info", path)[1]
        seconds.append(best_time(partial(parse_file, path.read_bytes(), path.name), 2))
    what = f"{path.suffix} of {count:,} samples"
    show(
        f"{what}: time against a tenth of them", f"{seconds[1] / seconds[0]:.1f} times", "about 10"
    )
    show(f"{what}: peak memory of `info`", f"{megabytes:.0f} MB", "under 1 GB")


def main(count=10_000_000):
    real_files()
    with tempfile.TemporaryDirectory() as folder:
        long_record(write_at2, Path(folder, "long.AT2"), count)
        long_record(write_csv, Path(folder, "long.csv"), count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
