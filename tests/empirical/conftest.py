import numpy as np
import pandas as pd
import pytest

import shakekit as sk


@pytest.fixture(scope="session")
def bradley(shared):
    path = shared / "flatfiles/nga_west1/nga_w1_bradley_3225.csv"
    return sk.read_flatfile(path, where="in_bradley_1842 == 1")


@pytest.fixture
def simulated():
    """Records drawn about BA08 and CB10, whose residuals correlate by 0.7 at both levels."""
    rng = np.random.default_rng(4)
    events = np.repeat(np.arange(60), 12)
    table = pd.DataFrame(
        {
            "record": [f"{number:04d}" for number in range(len(events))],
            "event": events,
            "station": rng.integers(50, size=len(events)),
            "mag": rng.uniform(5, 7.5, 60)[events],
            "rjb": rng.uniform(5, 150, len(events)),
            "vs30": rng.uniform(200, 900, len(events)),
            "rake": 0.0,
        }
    )
    table["rrup"] = np.hypot(table["rjb"], 3)
    between, within = (
        rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], size) for size in (60, len(events))
    )
    inputs = {name: table[name] for name in ("mag", "rjb", "rrup", "vs30", "rake")}
    for index, (model, im, header) in enumerate(
        [("BA08", "PGA", "PGA (g)"), ("CB10", "CAV", "CAV_gs")]
    ):
        known = sk.predict(model, im, **inputs)
        residual = known["tau"] * between[events, index] + known["phi"] * within[:, index]
        table[header] = known["median"] * np.exp(residual)
    return table
