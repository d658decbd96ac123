"""Ground-motion models through `sk.predict`, beside OpenQuake's hazardlib, on one core.

Our time includes checking the inputs and building the table. The peer's is that of its
vectorised `get_mean_stds` alone, on a context that is already built.

    python -m benchmarks.bench_models [SCENARIOS]
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import shakekit as sk
from benchmarks.harness import best_time, run_peer, show

MODELS = ("BA08", "CB08", "ASK14", "BSSA14", "CB14", "CY14")
IMS = ["PGA", *(f"SA({period})" for period in (0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 3.0, 5.0))]


def scenarios(count: int) -> dict[str, np.ndarray]:
    """Every input differs from one scenario to the next, so nothing can be shared between them."""
    rng = np.random.default_rng(1)
    rjb, ztor, width = (rng.uniform(*span, count) for span in ((0, 150), (0, 10), (5, 20)))
    dip = rng.uniform(30, 90, count)
    return {
        "mag": rng.uniform(5, 7.5, count),
        "rjb": rjb,
        "rrup": np.hypot(rjb, ztor),
        "rx": rjb * rng.uniform(-1, 1, count),
        "ry0": rjb * rng.uniform(0, 1, count),
        "ztor": ztor,
        "width": width,
        "dip": dip,
        "hypo_depth": ztor + width * np.sin(np.radians(dip)) / 2,
        "rake": rng.choice([0.0, 90.0, -90.0], count),
        "vs30": rng.uniform(180, 1000, count),
        "vs30measured": rng.random(count) < 0.5,
        "z1pt0": rng.uniform(20, 800, count),
        "z2pt5": rng.uniform(0.3, 6, count),
    }


def predictor(model: str, inputs: dict[str, np.ndarray]) -> partial:
    """Like the peer, it is handed the inputs that the model declares."""
    used = sk.list_models(model)["inputs"][0].split(", ")
    return partial(sk.predict, model, IMS, **{k: v for k, v in inputs.items() if k in used})


def main(count: int = 200_000) -> None:
    warnings.simplefilter("ignore", sk.ShakekitWarning)
    inputs = scenarios(count)
    tenth = {name: values[: count // 10] for name, values in inputs.items()}
    ratios, growths = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenarios.npz"
        np.savez(path, **inputs)
        peer = run_peer("openquake", "openquake_models", path, ",".join(MODELS), ",".join(IMS))
    for model in MODELS:
        work = predictor(model, inputs)
        ours = np.log(work()["median"].to_numpy()).reshape(count, -1)[: len(peer[model]["ln"])]
        seconds = best_time(work, 5)
        ratios.append(peer[model]["seconds"] / seconds)
        growths.append(seconds / best_time(predictor(model, tenth), 5))
        each = seconds / (count * len(IMS)) * 1e9
        show(f"{model}, {count:,} scenarios: speed over hazardlib", f"{ratios[-1]:.1f}x", "1x")
        show("  time for a scenario and IM", f"{each:.0f} ns")
        show("  typical difference in ln median", f"{np.median(abs(ours - peer[model]['ln'])):.0e}")
    show("geometric mean of the speeds", f"{geometric_mean(ratios):.1f}x", "3x, toward 10x")
    show("time for ten times the scenarios, worst model", f"{max(growths):.1f}x", "at most 12x")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
