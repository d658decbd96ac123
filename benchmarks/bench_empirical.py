"""Bradley's CAV study, a crossed fit beside statsmodels, and growth with a flatfile's length."""

import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import shakekit as sk
from benchmarks.harness import ONE_CORE, ROOT, SHARED, best_time, run_process, show

BRADLEY = SHARED / "flatfiles/nga_west1/nga_w1_bradley_3225.csv"
ITALY = SHARED / "flatfiles/mixed_effects/italian_data_pga_id_utm_stat.csv"
COMMAND = (sys.executable, "-m", "shakekit")
MODELS = "BA08,CY08,CB08,AS08,CB10"
PEER_SECONDS = 60

R = "sqrt(JB_complete**2 + 6.924**2)"
CROSSED = (
    f"log10(rotD50_pga) ~ min(mag - 5.5, 0) + max(mag - 5.5, 0) + (mag - 5.324) * log10({R})"
    f" + log10({R}) + {R} + fm_type_code + log10(min(vs30, 1500) / 800) + (1|EQID) + (1|STATID)"
)
STUDIES = {
    "residuals": ("--model", "BA08,CB10", "--im", "PGA,CAV"),
    "derive": ("--model", "BA08,CB10", "--im", "CAV", "--with", "PGA"),
    "fit": ("--formula", "ln(PGA) ~ mag + ln(rrup + 6) + ln(vs30) + (1|event) + (1|station)"),
}


def cav_study() -> None:
    words = ("--where", "in_bradley_1842 == 1", "--im", "CAV", "--with", "PGA,PGV,ASI,SI,DSI,SA")
    seconds, _ = run_process(*COMMAND, "derive", BRADLEY, *words, "--model", MODELS)
    show("Bradley's CAV study, the whole command", f"{seconds:.1f} s", "under 10 s")


def crossed_fit(limit: float = PEER_SECONDS) -> None:
    with threadpool_limits(1):
        ours = best_time(lambda: sk.fit(ITALY, CROSSED, reml=True))
    show("crossed fit of 4784 records, reading included", f"{ours:.2f} s", "under 2 s")
    command = [sys.executable, "-m", "benchmarks.peers.statsmodels_crossed", str(ITALY)]
    with subprocess.Popen(command, cwd=ROOT, env=ONE_CORE, stdout=subprocess.PIPE) as peer:
        peer.stdout.readline()
        try:
            peer.wait(limit)
        except subprocess.TimeoutExpired:
            peer.kill()
            figure = f"over {limit / ours:.0f} x (stopped at {limit:g} s)"
        else:
            figure = f"{json.loads(peer.stdout.read())['seconds'] / ours:.0f} x"
    show("  speed against statsmodels, one core each", figure, "10 x")


def write_flatfile(path: Path, rows: int) -> None:
    """Bradley's 49 columns, with 50 records an event and 20 a station, crossed at random."""
    rng = np.random.default_rng(0)
    table = pd.read_csv(BRADLEY).sample(rows, replace=True, random_state=0, ignore_index=True)
    events, stations = (rng.integers(rows // size, size=rows) for size in (50, 20))
    terms = rng.normal(0, 0.3, (2, rows))
    shift = np.exp(terms[0, events] + terms[1, stations])
    table = table.assign(RSN=np.arange(rows), EQID=events, station=stations)
    table.assign(PGA_g=table["PGA_g"] * shift).to_csv(path, index=False)


def growth(rows: int = 20_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.csv") for name in ("short", "long")]
        for path, count in zip(paths, (rows, 10 * rows), strict=True):
            write_flatfile(path, count)
        for name, words in STUDIES.items():
            (short, _), (long, peak) = (run_process(*COMMAND, name, p, *words) for p in paths)
            what = f"{name}: {10 * rows:,} rows against {rows:,}"
            show(what, f"{long / short:.1f} x ({long:.0f} s), {peak:.0f} MB", "12 x, 2000 MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.ShakekitWarning)
    cav_study()
    crossed_fit()
    growth()
