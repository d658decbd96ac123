"""Selection from real records: thresholds, cycle counts and the scaled files."""

import numpy as np
import pandas as pd
import pytest

import shakekit as sk
from shakekit.core.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::shakekit.ShakekitWarning")

START = """
[scenario]
mag = 6.8
rrup = 15
vs30 = 400
{scenario}
[models]
PGA = {{ BA08 = 1 }}
CAV = {{ CB10 = 1 }}
CAV5 = {{ KM06 = 1 }}
"""
CAV5_WITH_PGA = 'format_version = 1\n[[pair]]\nims = ["CAV5", "PGA"]\nrho = 0.7\n'


@pytest.fixture(scope="module")
def manifest(shared, tmp_path_factory):
    """Real pairs, with their magnitudes and distances."""
    table = pd.read_csv(shared / "records/metadata.csv").dropna(
        subset=["h2", "rrup_km", "vs30_mps"]
    )
    table = table[table["h1"].str.startswith("peer_at2")].drop(columns="vertical")
    for column in ("h1", "h2"):
        table[column] = [shared / "records" / name for name in table[column]]
    path = tmp_path_factory.mktemp("manifest") / "records.csv"
    table.to_csv(path, index=False)
    return path


def job(folder, text, scenario=""):
    (folder / "rho.toml").write_text(CAV5_WITH_PGA, "utf-8")
    start = "correlations = ['rho.toml']" + START.format(scenario=scenario)
    (folder / "job.toml").write_text(start + text, "utf-8")
    return folder / "job.toml"


def remeasured(manifest, suite, im):
    records = {record.name: record for record in sk.read(manifest=manifest)}
    scaled = [
        sk.Record(h1=r.h1 * scale, h2=r.h2 * scale, dt=r.dt, unit="g", name=r.name)
        for r, scale in zip(map(records.get, suite["record"]), suite["scale"], strict=True)
    ]
    return sk.measure(scaled, [im], long=True)["value"].to_numpy()


@pytest.mark.parametrize(
    ("scenario", "gcim"),
    [
        ("", "[gcim]\ngiven = 'PGA'\nlevels = [0.15]\nims = ['CAV5']\n"),
        ("", "[gcim]\ngiven = 'CAV5'\nlevels = [0.6]\nims = ['PGA']\n"),
        ("ims = ['PGA', 'CAV5']", ""),
    ],
)
def test_a_measure_with_a_threshold_comes_from_the_scaled_record(
    manifest, tmp_path, scenario, gcim
):
    select = f"[select]\ncandidates = '{manifest}'\ncount = 5\nreplicates = 2\nscale = [0.5, 2]\n"
    result = sk.run(job(tmp_path, gcim + select, scenario))
    suite = result["suite"]
    cav5 = remeasured(manifest, suite, "CAV5")
    assert suite["scaled CAV5 [g*s]"].to_numpy() == pytest.approx(cav5)
    assert cav5 != pytest.approx(
        remeasured(manifest, suite.assign(scale=1), "CAV5") * suite["scale"]
    )
    assert "'CAV5'\nlevels" not in gcim or cav5 == pytest.approx(0.6, rel=1e-3)
    assert result["fit"]["passed"].all()


def test_a_flatfile_cannot_give_a_measure_with_a_threshold(tmp_path):
    (tmp_path / "flat.csv").write_text("record,PGA [g],CAV5 [g*s]\na,0.1,0.2\n", "utf-8")
    with pytest.raises(InputError, match="CAV5 cannot be scaled from the flatfile"):
        sk.run(job(tmp_path, "[select]\ncandidates = 'flat.csv'\n", "ims = ['PGA', 'CAV5']"))


def test_scaled_files_have_the_level_and_names_steer_nothing(manifest, tmp_path, cli):
    table = pd.read_csv(manifest).head(4)
    table["recording"] = ["../../escape", str(tmp_path / "absolute"), "<script>$x$", "a\\..\\CON"]
    table.to_csv(tmp_path / "own.csv", index=False)
    text = "[gcim]\ngiven = 'PGA'\nlevels = [0.2]\nims = ['CAV']\n"
    path = job(tmp_path, text + "[select]\ncandidates = 'own.csv'\ncount = 4\n")
    before, out = set(tmp_path.rglob("*")), tmp_path / "out"
    assert cli("run", path, "-o", out).status == 0
    assert all(file.is_relative_to(out) for file in set(tmp_path.rglob("*")) - before)
    assert "<script" not in (out / "report.html").read_text("utf-8")
    folder = out / pd.read_csv(out / "suite.csv")["folder"][0]
    for form in ("at2", "opensees"):
        assert len(list((folder / form).iterdir())) == 9
        measured = sk.measure(ims=["PGA"], manifest=folder / form / "records.csv", long=True)
        assert set(measured["record"]) == set(table["recording"])
        assert measured["value"].to_numpy() == pytest.approx(0.2, rel=1e-5)


def test_from_a_folder_of_records_to_a_suite_that_matches_cycle_counts(manifest, tmp_path, cli):
    folder, flatfile = tmp_path / "records", tmp_path / "flatfile.csv"
    sk.write(sk.read(manifest=manifest), folder)

    def do(*words):
        outcome = cli(*words)
        assert outcome.status == 0, outcome.err

    do("measure", "--manifest", manifest, "--im", "PGA,N_A,N_R", "-o", flatfile, "--jobs", 1)
    for im in ("N_A", "N_R"):
        formula = f"ln({im}) ~ mag + ln(rrup + 10)"
        do("fit", flatfile, "--formula", formula, "--save", tmp_path / f"{im}.toml")
    models = f"BA08,{tmp_path / 'N_A.toml'},{tmp_path / 'N_R.toml'}"
    options = "--method", "total", "--samples", 100, "--save", tmp_path / "derived.toml"
    do("derive", flatfile, "--im", "PGA,N_A,N_R", "--model", models, *options)
    text = "N_A = { 'N_A.toml' = 1 }\nN_R = { 'N_R.toml' = 1 }\n"
    text += "[gcim]\ngiven = 'PGA'\nlevels = [0.25]\nims = ['N_A', 'N_R']\n"
    path = job(tmp_path, text + "[select]\ncandidates = 'records'\ncount = 10\n")
    path.write_text(path.read_text("utf-8").replace("rho.toml", "derived.toml"), "utf-8")
    result = sk.run(path, jobs=1)

    suite = result["suite"]
    own = sk.measure(folder, ["N_A", "N_R"], jobs=1).set_index("record").loc[suite["record"]]
    assert suite["scaled N_A [g^2]"].to_numpy() == pytest.approx(
        own["N_A GM [g^2]"].to_numpy() * suite["scale"] ** 2
    )
    assert suite["scaled N_R [1]"].to_numpy() == pytest.approx(own["N_R GM [1]"].to_numpy())
    assert result["fit"]["passed"].all()
    assert "suite_1_spectra" in sk.figures(result)
    assert np.isfinite(result["gcim"]["p50_rho16"]).all()
    assert result["gcim_correlations"]["model"].str.contains("derived").all()
