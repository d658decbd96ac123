import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.hazard.jobs import run_job
from tests.hazard.test_curves import RUPTURES, epsilons, motions, run_table
from tests.hazard.test_nrml_curves import FOUR, GROUND, run_model

pytestmark = pytest.mark.filterwarnings("ignore::shakekit.ShakekitWarning")


def test_shares_of_exceedance_and_of_occurrence(tmp_path):
    result = run_table(tmp_path, hazard=None, disaggregation={"ims": ["PGV"], "levels": [30]})
    (z,), rate = epsilons("BA08", "PGV", [30]), RUPTURES["rate"].to_numpy()
    above, at = rate * stats.norm.sf(z), rate * stats.norm.pdf(z) / motions("BA08", "PGV")[1]
    bins = result["disaggregation"]
    assert bins[["source", "mag", "rrup"]].to_numpy().tolist() == [
        ["near", 6.125, 5],
        ["far", 7.625, 45],
    ]
    assert bins["epsilon"].tolist() == (np.floor(z) + 0.5).tolist()
    assert bins["rate"].to_numpy() == pytest.approx(above)
    assert bins["exceedance"].to_numpy() == pytest.approx(above / above.sum())
    assert bins["occurrence"].to_numpy() == pytest.approx(at / at.sum())
    whole = result["disaggregation_summary"].iloc[0]
    assert whole["mean_mag"] == pytest.approx(np.average(RUPTURES["mag"], weights=above))
    assert whole["occurrence_epsilon"] == pytest.approx(np.average(z, weights=at))


@pytest.mark.parametrize(
    "settings", [{}, {"truncation": 2}, {"truncation": 0}, {"cav_threshold": 0.3, "truncation": 3}]
)
def test_it_sums_to_the_curve_and_occurrence_is_its_slope(settings, tmp_path):
    levels = [0.1, 0.1001]
    hazard = {"ims": ["PGA"], "levels": levels, **settings}
    result = run_job(tmp_path, hazard=hazard, disaggregation={"levels": levels})
    bins = result["disaggregation"]
    totals = bins.groupby("level")["rate"].sum().to_numpy()
    assert totals == pytest.approx(result["curves"]["rate"].to_numpy(), rel=1e-5)
    if settings.get("truncation") == 0:
        assert bins["occurrence"].isna().all()
        return
    by_mag = bins.pivot_table(["rate", "occurrence"], "mag", "level", aggfunc="sum")
    drop = by_mag["rate", 0.1] - by_mag["rate", 0.1001]
    assert by_mag["occurrence", 0.1].tolist() == pytest.approx(list(drop / drop.sum()), abs=1e-3)


def test_a_branch_that_never_reaches_the_target_is_taken_at_the_mean_level(tmp_path):
    # The second model's whole curve lies below the level, but the mean curve has the rate.
    (tmp_path / "weak.toml").write_text(
        'format_version = 1\nname = "weak"\ncomponent = "GM"\n[[measure]]\nim = "PGA"\n'
        'response = "ln"\nunit = "g"\nformula = "mag - 14"\nsigma = 0.5\n',
        encoding="utf-8",
    )
    result = run_table(
        tmp_path,
        models={"PGA": {"BA08": 0.5, "weak.toml": 0.5}},
        hazard={"ims": ["PGA"], "return_periods": [2500], "truncation": 3},
        disaggregation={},
    )
    models = result["disaggregation_summary"].query("by == 'model'")
    assert models["name"].tolist() == ["BA08", "weak"]
    assert models["level"].tolist() == [result["levels"]["level"].item()] * 2
    assert models["rate"].tolist() == pytest.approx([1 / 2500, 0], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "models", "place", "file"),
    [
        ("area", ["BA08"], (0, -0.3), "Mag_Dist-0_5.csv"),
        ("simple_fault", FOUR, (1.4, 0.15), "Mag_Dist-mean-0_9.csv"),
    ],
)
def test_against_openquake(name, models, place, file, shared, tmp_path):
    folder = shared / "reference/hazard-files/nrml" / name
    theirs = pd.read_csv(folder / "expected_disagg" / file, skiprows=1)
    theirs = theirs.query("imt == 'PGA' and poe == 0.02")
    # Bins of 0.25 have magnitudes on their edges, which OpenQuake puts in the lower bin.
    wide = theirs["mag"] // 0.5 * 0.5 + 0.25
    rates = -np.log1p(-theirs.iloc[:, -1]).groupby([wide, theirs["dist"]]).sum()
    ours = run_model(
        folder,
        tmp_path,
        models,
        sites=None,
        site={"lon": place[0], "lat": place[1], **GROUND},
        hazard={"truncation": 3},
        disaggregation={"ims": ["PGA"], "levels": [theirs["iml"].iloc[0]], "mag_width": 0.5},
    )["disaggregation"]
    ours = ours.groupby(["mag", "rrup"])["exceedance"].sum().reindex(rates.index, fill_value=0)
    assert ours.to_numpy() == pytest.approx((rates / rates.sum()).to_numpy(), abs=0.01)


def test_with_medians_alone_the_level_is_a_ruptures_median(tmp_path):
    hazard = {"ims": ["PGV"], "return_periods": [1e4], "truncation": 0}
    whole = run_table(tmp_path, hazard=hazard, disaggregation={})["disaggregation_summary"].iloc[0]
    medians = np.exp(motions("BA08", "PGV")[0])
    assert whole["level"] == pytest.approx(medians.max(), rel=1e-5)
    assert whole["mean_mag"] == pytest.approx(RUPTURES["mag"][medians.argmax()])
