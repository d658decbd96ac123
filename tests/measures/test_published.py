"""Every published value of the reference records, at the agreement that its source allows."""

import re
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest

import shakekit as sk
from shakekit.core.ims import parse_im
from shakekit.core.units import unit_factor
from shakekit.measures.intensity import jma_acceleration, jma_intensity, jma_reported
from shakekit.measures.oscillator import Oscillator
from shakekit.measures.spectra import along, gmroti50_angle
from shakekit.records.formats.registry import ReadOptions, parse_file
from tests.measures.helpers import value, values

# source: {measure: largest relative difference}. "SA>3" is beyond 3 s; "" is any other measure.
# The reference states these to one digit. Four need a second: 0.11, 5.1, 0.52 and 0.12 % occur.
AGREEMENT = {
    "NGA-West2 flatfile": {"SA": 1e-4, "SA>3": 2.5e-3, "PGA": 0, "": 4e-4},
    "NGA-West2 flatfile 3 digits": {"": 5e-3},
    "NGA-West2 via pyrotd": {"": 1e-4},
    "PEER search report": {"": 1e-3},
    "PEER search report descaled": {"": 8e-3},
    "PEER search report 3 digits": {"": 5e-3},
    "PEER search report 1 decimal": {"": 0},
    "NGA-West1 flatfile": {"SA": 5e-4, "SA>3": 3.5e-3, "PGD": 2e-2, "PGV": 1.2e-3, "": 1e-5},
    "ESM SA file": {"SA": 1e-4, "SA>3": 4e-3},
    "ITACA rs file": {"": 3e-3},
    "CSMIP V3 file": {"": 5e-3},
    "file header": {"": 5.2e-2},
    "JMA": {"": 0},
    "IM_calculation benchmark": {"CAV": 4e-2, "CAV5": 4e-2, "IA": 2e-2, "": 1.1e-2},
    "Boore smc2psa_rot_gmrot": {"": 5.2e-3},
    "gmimtools example": {"": 4e-4},
    "ESM flatfile 2018": {"PGA": 1.2e-3, "CAV": 4e-3, "IA": 1.5e-2},
}
EXCEPTIONS = {
    ("RSN77", "SA(20)", "V"): 0.06,  # as the reference says
    ("RSN139", "SA(6)", "H1"): 0.004,  # each of these two has a test of its own below
    ("TK.0125_20230206", "CAV_STD", "HNN"): 0.009,
}
MARGINS = {"PEER search report 1 decimal": 0.075, "JMA": 0.12}  # in the published unit
COMBINED = {"geometric_mean": "GM", "larger_horizontal": "Larger", "3D": "3C"}


@cache
def tables(shared):
    published = pd.read_csv(shared / "records/published.csv", dtype={"component": str})
    metadata = pd.read_csv(shared / "records/metadata.csv").set_index("recording")
    return published.fillna({"damping": 0.05}), metadata


@cache
def channels(path):
    data = path.read_bytes()
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            data = archive.read(next(n for n in archive.namelist() if n.upper().endswith(".V2")))
    return parse_file(data, path.name, ReadOptions(unit="g" if path.suffix == ".txt" else None))


def record_for(shared, recording, files, component):
    """The record that a published row is about, and our name for its component."""
    metadata = tables(shared)[1]
    paths = files.split("|")
    if component in ("H1", "H2") and recording in metadata.index:  # PEER cuts a pair alike
        paths = list(metadata.loc[recording, ["h1", "h2"]])
    found = [channel for path in paths for channel in channels(shared / "records" / path)]
    if len(paths) == 1 and component != "3D":
        label = "".join(component.split(":")[-1].upper().split())
        if len(found) > 1:
            found = [c for c in found if "".join(c.label.split(":")[-1].upper().split()) == label]
        (channel,) = found
        return sk.Record(h1=channel.acceleration, dt=channel.dt, unit="g"), "H1"
    samples = dict(zip(("h1", "h2", "vertical"), (c.acceleration for c in found), strict=False))
    return sk.Record(**samples, dt=found[0].dt, unit="g"), COMBINED.get(component, component)


def boore_angle(record, rows):
    periods = rows.loc[rows["component"] == "H1", "im"].map(lambda name: parse_im(name).period)
    return gmroti50_angle(record, Oscillator(interpolation="none"), periods.to_numpy())


def comparison(shared, source):
    """The published rows of one source, with our value in the same unit."""
    published, metadata = tables(shared)
    rows = published[(published["source"] == source) & ~published["im"].str.startswith("JMA_")]
    boore, parts = source.startswith("Boore"), []
    for key, group in rows.groupby(["recording", "files", "component", "damping"]):
        record, component = record_for(shared, *key[:3])
        if component == "GMRotI50":
            angle = boore_angle(record, rows) if boore else metadata["gmroti50_angle_deg"][key[0]]
            h1, h2 = along(record, angle), along(record, angle + 90)
            record, component = sk.Record(h1=h1, h2=h2, dt=record.dt, unit="g"), "GM"
        ims = [parse_im(name) for name in group["im"]]
        interpolation = "none" if boore else "linear"
        found = values(record, ims, component, damping=key[3], interpolation=interpolation)
        ours = [
            found[im.name, component] * unit_factor(im.unit, unit)
            for im, unit in zip(ims, group["unit"], strict=True)
        ]
        parts.append(group.assign(ours=ours))
    return pd.concat(parts)


def allowed(row):
    im, limits = parse_im(row.im), AGREEMENT[row.source]
    if limit := EXCEPTIONS.get((row.recording, row.im, row.component)):
        return limit * row.value
    kind = ("SA>3" if im.period > 3 else "SA") if im.periods else im.family
    # The published figure is itself rounded, by up to half of its last digit.
    mantissa, exponent = np.format_float_scientific(row.value, trim="-").split("e")
    digits = max(len(re.sub(r"\D", "", mantissa)), 3)
    rounding = 0 if row.source in MARGINS else 0.5 * 10.0 ** (int(exponent) - digits + 1)
    return limits.get(kind, limits.get("")) * abs(row.value) + MARGINS.get(row.source, rounding)


def test_no_source_is_left_out(shared):
    assert set(tables(shared)[0]["source"]) == set(AGREEMENT)


@pytest.mark.parametrize("source", AGREEMENT)
def test_published_values(shared, source):
    rows = comparison(shared, source)
    limit = [allowed(row) for row in rows.itertuples()]
    wrong = rows[~((rows["ours"] - rows["value"].abs()).abs() <= limit)]
    assert wrong.empty, wrong[["recording", "im", "component", "value", "ours"]].to_string()


def test_peer_stops_one_sample_short_where_the_response_is_still_rising(shared):
    (record,) = sk.read(shared / "records/peer_at2/RSN139_1.AT2")
    assert value(record.h1[:-1], record.dt, "SA(6)") == pytest.approx(0.02408433, rel=1e-6)


def test_gmimtools_differs_by_the_one_window_that_qualifies_at_its_last_point(shared):
    (record,) = sk.read(shared / "records/peer_at2_variants/TK_0125_HNN.AT2")
    window = np.abs(record.h1[4200:4301])
    assert window[:-1].max() < 0.025 <= window[-1]
    without = value(record.h1, record.dt, "CAV_STD") - np.trapezoid(window, dx=record.dt)
    assert without * 9.81 == pytest.approx(11.54422, rel=1e-4)


def test_jma_intensities(shared):
    published = tables(shared)[0]
    for row in published[published["im"].str.startswith("JMA_")].itertuples():
        (record,) = sk.read(shared / "records" / row.files)
        if row.im == "JMA_a0":
            assert jma_acceleration(record) == pytest.approx(row.value, abs=0.1)
        else:
            assert jma_reported(jma_intensity(record)) == row.value


def test_gmroti50_finds_boores_angle(shared):
    rows = tables(shared)[0].query("source == 'Boore smc2psa_rot_gmrot'")
    first = rows.query("component == 'GMRotI50'").iloc[0]
    record, _ = record_for(shared, first.recording, first.files, first.component)
    assert boore_angle(record, rows) == 35


@pytest.mark.parametrize("name", ["NGA68", "NGA125", "NGA721", "NGA752", "NGA953"])
def test_gmroti50_from_the_command_line(shared, cli, tmp_path, name):
    published, metadata = tables(shared)
    manifest = metadata.loc[[name]].copy()
    manifest[["h1", "h2"]] = manifest[["h1", "h2"]].map(lambda path: shared / "records" / path)
    manifest.to_csv(tmp_path / "manifest.csv")
    rows = published[(published["recording"] == name) & (published["im"] != "PGD")]
    outcome = cli(
        "measure", "--manifest", tmp_path / "manifest.csv", "--unit", "g", "--long",
        "--im", ",".join(rows["im"]), "--component", "GMRotI50",
    )  # fmt: skip
    assert list(outcome.table["value"]) == pytest.approx(list(rows["value"]), rel=3.5e-3)
