"""From accelerograms to a correlation, for the measures that have no published model here."""

import numpy as np
import pandas as pd
import pytest

import shakekit as sk

pytestmark = pytest.mark.filterwarnings("ignore::shakekit.ShakekitWarning")

TERMS = "mag + ln(sqrt(rrup**2 + 6**2)) + ln(vs30)"


@pytest.fixture(scope="module")
def measured(shared):
    manifest = shared / "records/metadata.csv"
    table = sk.measure(None, ["N_A", "N_R", "PGA"], manifest=manifest, unit="g", jobs=1)
    return table[table["database"] == "NGA-West2"]


@pytest.mark.parametrize(("im", "published"), [("N_A", 0.78), ("N_R", -0.35)])
def test_cycles_with_pga_beside_du_and_wang(cli, measured, tmp_path, im, published):
    measured.to_csv(flatfile := tmp_path / "measured.csv", index=False)
    models = [tmp_path / f"{name}.toml" for name in (im, "PGA")]
    for path in models:
        run = cli("fit", flatfile, "--formula", f"ln({path.stem}) ~ {TERMS}", "--save", path)
        assert run.status == 0, run.err
    run = cli(
        *("derive", flatfile, "--im", im, "--with", "PGA", "--method", "total"),
        *("--model", models[0], "--model", models[1], "--resample", "events"),
    )
    row = run.table.iloc[-1]
    assert row["records"] == 42  # one of the 43 has no published magnitude

    # The same by another route: the correlation of two plain regressions' residuals.
    table = sk.read_flatfile(measured).table.dropna(subset="mag")
    terms = [np.ones(42), table["mag"], np.log(np.hypot(table["rrup"], 6)), np.log(table["vs30"])]
    design, logs = np.column_stack(terms), np.log(table[[im, "PGA"]])
    rest = pd.DataFrame(logs - design @ np.linalg.lstsq(design, logs)[0])
    assert row["rho"] == pytest.approx(rest.corr().iloc[0, 1])
    assert row["sigma_z"] > 0.1
    assert abs(np.arctanh(row["rho"]) - np.arctanh(published)) < 1.96 * row["sigma_z"]
