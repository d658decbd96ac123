"""NRML source models against the OpenQuake engine's own results."""

import numpy as np
import pandas as pd
import pytest

from tests.hazard.jobs import run_job, write_sites

IMS = ["PGA", "SA(0.2)", "SA(1.0)"]
FOUR = ["BA08", "CB08", "CY08", "AS08"]
GROUND = {"vs30": 600, "vs30measured": True, "z1pt0": 100, "z2pt5": 2}


def expected(folder, kind, im):
    (path,) = (folder / "expected").glob(f"hazard_curve-{kind}-{im}_*.csv")
    return pd.read_csv(path, skiprows=1)


def run_model(folder, tmp_path, models, **sections):
    weights = dict.fromkeys(models, 1 / len(models))
    usual = {
        **write_sites(tmp_path, expected(folder, "mean", "PGA")[["lon", "lat"]].assign(**GROUND)),
        "source": [{"kind": "nrml", "file": str(folder / "source_model.xml")}],
        "models": {"PGA": weights, "SA": weights},
        "hazard": {"ims": IMS, "levels": np.geomspace(0.005, 3, 25).tolist(), "truncation": 3},
    }
    return run_job(tmp_path, **(usual | sections))


def worst(rows, folder, kind):
    theirs = np.stack([expected(folder, kind, im).iloc[:, 3:] for im in IMS], axis=1).ravel()
    return np.abs(rows["poe"].to_numpy()[theirs > 1e-4] / theirs[theirs > 1e-4] - 1).max()


@pytest.mark.parametrize("name", ["point", "area", "simple_fault"])
def test_curves_agree_with_openquake(name, shared, tmp_path):
    folder = shared / "reference/hazard-files/nrml" / name
    result = run_model(folder, tmp_path, FOUR if name == "simple_fault" else ["BA08"])
    assert worst(result["curves"], folder, "mean") < 0.04
    for index, model in enumerate(FOUR if "branches" in result else []):
        rows = result["branches"].query("model == @model")
        assert worst(rows, folder, f"rlz-{index:03}") < 0.04, model
