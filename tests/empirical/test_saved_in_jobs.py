import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shakekit as sk

pytestmark = pytest.mark.filterwarnings("ignore::shakekit.ShakekitWarning")

JOB = """
correlations = ["derived.toml"]
[site]
lon = 0
lat = 0
vs30 = 400
[[source]]
kind = "ruptures"
file = "ruptures.csv"
[models]
PGA = { "PGA.toml" = 1 }
CAV = { "CAV.toml" = 1 }
[hazard]
ims = ["PGA"]
levels = [0.3]
[gcim]
given = "PGA"
levels = [0.3]
ims = ["CAV"]
"""


def test_a_job_runs_on_fitted_models_and_a_derived_correlation(simulated, tmp_path):
    paths = {im: tmp_path / f"{im}.toml" for im in ("PGA", "CAV")}
    for im, path in paths.items():
        sk.fit(simulated, f"log10({im}) ~ mag + ln(rrup) + ln(vs30) + (1|event)").save(path)
    derived = sk.derive(simulated, "CAV", "PGA", model=list(paths.values()), samples=100)
    derived.save(tmp_path / "derived.toml")
    pd.DataFrame({"mag": [6.5], "rrup": [20], "rate": [0.01]}).to_csv(
        tmp_path / "ruptures.csv", index=False
    )
    (tmp_path / "job.toml").write_text(JOB, encoding="utf-8")
    result = sk.run(tmp_path / "job.toml", jobs=1)

    pga, cav = (sk.predict(p, im, mag=6.5, rrup=20, vs30=400).iloc[0] for im, p in paths.items())
    epsilon, rho = np.log(0.3 / pga["median"]) / pga["sigma"], derived["rho"].iloc[-1]
    assert result["curves"]["rate"][0] == pytest.approx(0.01 * stats.norm.sf(epsilon), rel=1e-3)
    target = result["gcim"].set_index("im").loc["CAV"]
    assert target["geomean"] == pytest.approx(
        cav["median"] * np.exp(rho * epsilon * cav["sigma"]), rel=1e-3
    )
