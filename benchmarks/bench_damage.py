"""A verdict on one record, and damage maps of growing size."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import shakekit as sk
from benchmarks.harness import best_time, run_process, show

STATIONS = 200
JOB = """
[map]
sites = "sites.csv"
stations = "stations.csv"

[map.earthquake]
mag = 7.0
rake = 90
trace = [[20.0, 39.8], [20.05, 40.0], [20.0, 40.2]]
dip = 50
top = 1
bottom = 15
"""


def verdict(seconds: float, dt: float) -> None:
    rng = np.random.default_rng(1)
    time = np.arange(0, seconds, dt)
    # Scaled to lie near the CAV limit, where the range over window offsets is also worked out.
    h1, h2, vertical = 0.02 * rng.normal(size=(3, len(time))) * np.exp(-(((time - 20) / 10) ** 2))
    record = sk.Record(h1=h1, h2=h2, vertical=vertical, dt=dt, unit="g")
    taken = best_time(partial(sk.screen, record), repeats=7)
    show(f"Verdict on 3 x {len(time):,} samples", f"{1000 * taken:.1f} ms", "under 50 ms")


def write_job(folder: Path, points: int) -> Path:
    rng = np.random.default_rng(1)

    def places(count: int) -> pd.DataFrame:
        lon, lat = rng.uniform(-1, 1, (2, count)) + np.array([[20], [40]])
        return pd.DataFrame({"lon": lon, "lat": lat, "vs30": rng.uniform(180, 900, count)})

    stations = places(STATIONS)
    distance = 5 + 100 * np.hypot(stations["lon"] - 20, stations["lat"] - 40)
    cav = 6 * distance**-0.7 * rng.lognormal(0, 0.3, STATIONS)
    stations.assign(cav_gs=cav, cav_dp_gs=np.where(cav > 0.25, 0.8 * cav, 0)).to_csv(
        folder / "stations.csv", index=False
    )
    places(points).to_csv(folder / "sites.csv", index=False)
    (folder / "job.toml").write_text(JOB, encoding="utf-8")
    return folder / "job.toml"


def maps(points: int) -> None:
    times = []
    for count, target in ((points, "under 10 s and 1 GB"), (4 * points, "")):
        with tempfile.TemporaryDirectory() as folder:
            job = write_job(Path(folder), count)
            what = f"Map of {count:,} points, {STATIONS} stations"
            command = (sys.executable, "-m", "shakekit", "run", job, "-o", Path(folder, "out"))
            seconds, megabytes = run_process(*command)
            show(f"{what}: whole command", f"{seconds:.1f} s, {megabytes:.0f} MB", target)
            times.append(seconds)
    show("Time for 4 times the points", f"{times[1] / times[0]:.1f} times", "at most 4")
    # Last, since a child's peak memory starts from this process's.
    with tempfile.TemporaryDirectory() as folder:
        taken = best_time(partial(sk.run, write_job(Path(folder), points)), repeats=2)
        show(f"Map of {points:,} points: tables alone, no files", f"{taken:.2f} s")


def main() -> None:
    warnings.simplefilter("ignore", sk.ShakekitWarning)
    verdict(60, 0.005)
    verdict(300, 0.01)
    maps(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)


if __name__ == "__main__":
    main()
