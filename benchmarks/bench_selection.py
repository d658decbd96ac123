"""Quality and speed of record selection, on Bradley's NGA table."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import shakekit as sk
from benchmarks.harness import SHARED, run_process, show

FLATFILE = SHARED / "flatfiles" / "nga_west1" / "nga_w1_bradley_3225.csv"
TEN = ["CAV", "DS595", "DS575", "PGA", "PGV", "SA(0.2)", "SA(0.5)", "SA(1)", "SA(2)", "SA(3)"]
PERIODS = (0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 1.5, 2, 2.5, 3)
OTHERS = ["PGA", "PGV", "ASI", "SI", "CAV", "IA", "DS575", "DS595"]
MODELS = """
[models]
PGA = { BA08 = 0.5, CB08 = 0.5 }
PGV = { BA08 = 0.5, CB08 = 0.5 }
SA = { BA08 = 0.5, CB08 = 0.5 }
CAV = { CB10 = 1 }
IA = { CB12 = 1 }
DS575 = { BSA09 = 1 }
DS595 = { BSA09 = 1 }
"""


def sources() -> str:
    """The site, fault and area of the starter job."""
    return sk.starter_job("gcim").partition("[models]")[0]


def write_job(folder: Path, given: str, ims: list[str], select: str, levels: str) -> Path:
    gcim = f'[gcim]\ngiven = "{given}"\nprobabilities = {levels}\nims = {ims}\n'
    job = folder / "job.toml"
    job.write_text(f"{sources()}{MODELS}{gcim}[select]\nscale = [0.25, 4]\n{select}", "utf-8")
    return job


def fit_of(folder: Path, given: str, seed: int, extra: str = "") -> pd.DataFrame:
    ims = [im if im != given else "SI" for im in TEN]
    select = f"candidates = '{FLATFILE}'\ncount = 30\nseed = {seed}\n{extra}"
    return sk.run(write_job(folder, given, ims, select, "[0.5, 0.1, 0.02]"))["fit"].assign(
        given=given, seed=seed
    )


def quality(folder: Path, seeds: int) -> None:
    runs = [(given, seed) for given in ("SA(1)", "PGA", "PGV") for seed in range(seeds)]
    fit = pd.concat(fit_of(folder, given, seed) for given, seed in runs)
    suites = [fit["given"], fit["seed"], fit["level"]]
    count = fit.groupby(suites).ngroups
    for column, name in (("ks", "shakekit"), ("ks_bradley", "Bradley's algorithm alone")):
        ratios = (fit[column] / fit["ks_critical"]).groupby(suites).max()
        misfit = (fit["weight"] * fit[column] ** 2).groupby(suites).sum().mean()
        show(
            f"{name}: largest KS / critical, {count} suites",
            f"worst {ratios.max():.2f}, mean {ratios.mean():.2f}",
            "0.5" if column == "ks" else "",
        )
        show(f"{name}: mean misfit", f"{misfit:.4f}")


def bias(folder: Path, seeds: int) -> None:
    for name, weights in (("SA alone", "weights = { SA = 1 }"), ("all ten IMs", "")):
        fit = pd.concat(fit_of(folder, "SA(1)", seed, weights) for seed in range(seeds))
        for im in ("CAV", "DS595"):
            own = fit[fit["im"] == im]
            ratios = own["geomean_ratio"]
            show(
                f"selecting on {name}: {im} suite / target ({(~own['passed']).sum()} of "
                f"{len(own)} fail)",
                f"{ratios.min():.2f} to {ratios.max():.2f}",
            )


def speed(folder: Path, candidates: int) -> None:
    """Real records repeated with noise, since no open flatfile with CAV is this large."""
    rng = np.random.default_rng(0)
    table = pd.read_csv(FLATFILE).sample(candidates, replace=True, random_state=rng)
    measures = table.loc[:, "PGA_g":"DSI_cms"].columns
    table[measures] = (table[measures] * rng.lognormal(0, 0.1, table[measures].shape)).round(7)
    table.assign(RSN=np.arange(candidates)).to_csv(folder / "large.csv", index=False)
    ims = [*OTHERS, *(f"SA({period})" for period in PERIODS)]
    select = "[select]\ncandidates = 'large.csv'\ncount = 40\n"
    gcim = f"[gcim]\ngiven = 'SA(1)'\nlevels = [0.2]\nims = {ims}\n"
    alone, whole = folder / "alone.toml", folder / "whole.toml"
    alone.write_text(f"[scenario]\nmag = 7\nrrup = 18\nvs30 = 400\n{MODELS}{gcim}{select}", "utf-8")
    whole.write_text(sources() + MODELS + gcim + select, "utf-8")
    runs = {
        "from start-up, for one rupture": ("-c", f"import shakekit; shakekit.run({str(alone)!r})"),
        "the command, with hazard and report": (
            "-m",
            "shakekit",
            "run",
            whole,
            "-o",
            folder / "out",
        ),
    }
    for name, call in runs.items():
        seconds, megabytes = min(run_process(sys.executable, *call) for _ in range(2))
        what = f"40 of {candidates:,} on {len(ims)} IMs, {name}"
        show(what, f"{seconds:.1f} s, {megabytes:.0f} MB", "5 s, 1000 MB")


def main() -> None:
    seeds, candidates = (1, 2000) if "--quick" in sys.argv else (5, 20_000)
    warnings.simplefilter("ignore", sk.ShakekitWarning)
    with tempfile.TemporaryDirectory() as name:
        quality(Path(name), seeds)
        bias(Path(name), seeds)
        speed(Path(name), candidates)


if __name__ == "__main__":
    main()
