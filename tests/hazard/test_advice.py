"""Jobs that can be read in two ways, and the warnings that say which was taken."""

import pandas as pd
import pytest

import shakekit as sk
from tests.hazard.jobs import AREA, FAULT, SITE, run_job, write_sites


def test_a_peer_area_is_of_points_until_it_has_a_strike(tmp_path):
    points, peer, finite = (
        run_job(tmp_path, source=[AREA | keys])
        for keys in ({}, {"scaling": "PEER"}, {"scaling": "PEER", "strike": 0})
    )
    assert peer["curves"].equals(points["curves"])
    assert "are points" in peer.warnings[0]
    assert (finite["curves"]["rate"] >= points["curves"]["rate"] * 0.999).all()
    assert finite["curves"]["rate"].iloc[-5] > 1.2 * points["curves"]["rate"].iloc[-5]
    assert points.warnings == finite.warnings == []


def test_a_strike_without_scaling_is_not_dropped_in_silence(tmp_path):
    assert "strike of 'Zone'" in run_job(tmp_path, source=[AREA | {"strike": 30}]).warnings[0]


def test_a_trace_out_of_order(tmp_path):
    trace = [[-122, 38.3], [-121.95, 38.0], [-121.97, 38.2], [-122, 37.9]]
    result = run_job(tmp_path, source=[FAULT | {"trace": trace}])
    assert "doubles back at lon -121.950, lat 38.000" in result.warnings[0]


def test_sites_may_stand_under_the_site_heading(tmp_path):
    usual = run_job(tmp_path, **write_sites(tmp_path, pd.DataFrame([SITE, SITE | {"lon": -122}])))
    assert run_job(tmp_path, site={"sites": "sites.csv"})["curves"].equals(usual["curves"])
    with pytest.raises(sk.ShakekitError, match=r"replaces the other keys of \[site\]"):
        run_job(tmp_path, site={"sites": "sites.csv", "vs30": 400})


def test_disaggregation_takes_levels_by_measure(tmp_path):
    section = {"ims": ["PGA", "PGV"], "levels": {"pga": [0.2], "PGV": [10, 30]}}
    table = run_job(tmp_path, disaggregation=section)["disaggregation"]
    assert set(zip(table["im"], table["level"], strict=True)) == {
        ("PGA", 0.2),
        ("PGV", 10),
        ("PGV", 30),
    }
    with pytest.raises(sk.ShakekitError, match=r"disaggregation\.levels: PGV has no levels"):
        run_job(tmp_path, disaggregation=section | {"levels": {"PGA": [0.2]}})


def test_models_that_lack_the_same_input_share_a_warning(tmp_path):
    site = {"lon": -122.1, "lat": 38.1, "vs30": 760}
    result = run_job(tmp_path, site=site, hazard={"ims": ["PGA", "CAV"]})
    assert result.warnings == ["CB08, CB10 need z2pt5: not given, so estimated."]


def test_the_starter_runs_without_a_warning(tmp_path):
    (tmp_path / "job.toml").write_text(sk.starter_job("hazard"), encoding="utf-8")
    assert sk.run(tmp_path / "job.toml", jobs=1).warnings == []


def test_a_range_warning_gives_the_share_of_the_hazard(tmp_path):
    def warnings_of(rows):
        pd.DataFrame(rows, columns=["mag", "rjb", "rate"]).assign(rake=0).to_csv(
            tmp_path / "ruptures.csv", index=False
        )
        source = {"kind": "ruptures", "file": "ruptures.csv"}
        return run_job(tmp_path, source=[source], models={"PGA": "BA08"}).warnings

    # Two ruptures on either side of the limit shake alike, so they share by their rates.
    (text,) = warnings_of([[7, 199.999, 0.03], [7, 200.001, 0.01]])
    assert "(rjb 0 to 200 km). That gives up to 25 % of the PGA hazard" in text
    (text,) = warnings_of([[7, 10, 0.1], [5, 290, 0.1]])
    assert "under 0.1 %" in text


def test_a_source_without_a_rate(tmp_path):
    silent = FAULT | {"magnitudes": {"kind": "table", "mags": [6], "rates": [0]}}
    with pytest.raises(sk.ShakekitError, match="no rate is zero"):
        run_job(tmp_path, source=[silent])
