"""Each measure against a closed form, a published check value or an independent program."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

import shakekit as sk
from shakekit.measures import cumulative, intensity
from shakekit.measures.cycles import half_cycle_ranges
from tests.measures.helpers import shaking, sine, value, values, west2_records

G = 980.665


def test_a_sine():
    amplitude, omega, duration = 0.1, 2 * np.pi, 20
    expected = {
        "PGA": amplitude,
        "PGV": 2 * amplitude * G / omega,
        "PGD": amplitude * G * duration / omega,
        "CAV": 2 / np.pi * amplitude * duration,
        "CAV_STD": 2 / np.pi * amplitude * duration,
        "IA": np.pi * 9.80665 / 4 * amplitude**2 * duration,
        "DS575": 0.7 * duration,
        "DS595": 0.9 * duration,
        "DS2080": 0.6 * duration,
        "DB": duration - 2 / 12,
        "DU": duration * 2 / 3,
        "N_A": (39 + 2 / 4) * amplitude**2,
        "N_R": (39 + 2 / 4) / 2,
    }
    for im, number in expected.items():
        ours = value(sine(amplitude, 1, duration), 0.002, im)
        assert ours == pytest.approx(number, rel=5e-4 if im.startswith("DS") else 1e-4), im


def test_a_step():
    expected = {"PGV": 0.4 * G, "PGD": 0.8 * G, "CAV": 0.4, "DS595": 3.6, "DB": 4, "DU": 4}
    for im, number in expected.items():
        assert value(np.full(401, -0.1), 0.01, im) == pytest.approx(number), im


def test_cav5_drops_what_is_below_its_threshold():
    weak, strong = (sine(gal / G, 1, 10, dt=0.0001) for gal in (4, 10))
    assert value(weak, 0.0001, "CAV5") == 0
    whole = value(strong, 0.0001, "CAV")
    assert value(strong, 0.0001, "CAV5") == pytest.approx(np.cos(np.pi / 6) * whole, rel=1e-3)
    assert value(strong, 0.0001, "CAV5", cav5_threshold=8) == pytest.approx(0.6 * whole, rel=1e-3)


@pytest.mark.parametrize(
    ("amplitude", "frequency", "duration", "cav_std", "with_psv", "without_psv"),
    [
        (0.030, 5, 10, 0.191, 0.191, 0.191),
        (0.030, 5, 8, 0.153, 0, 0),
        (0.024, 5, 30, 0, 0, 0),
        (0.030, 20, 10, 0.191, 0, 0),
        (0.030, 1.25, 12, 0.229, 0.229, 0),
    ],
)
def test_the_obe_check_cases(amplitude, frequency, duration, cav_std, with_psv, without_psv):
    motion = sine(amplitude, frequency, duration)
    assert value(motion, 0.002, "CAV_STD") == pytest.approx(cav_std, abs=6e-4)
    assert value(motion, 0.002, "CAV_DP") == pytest.approx(with_psv, abs=6e-4)
    assert value(motion, 0.002, "CAV_DP", psv_check=False) == pytest.approx(without_psv, abs=6e-4)


def test_different_channels_may_trip_the_two_checks():
    record = sk.Record(h1=sine(0.03, 5, 8), vertical=sine(0.03, 20, 10), dt=0.002, unit="g")
    assert values(record, "CAV_DP")["CAV_DP", "3C"] == pytest.approx(0.191, abs=6e-4)


def test_a_sample_on_an_edge_qualifies_both_windows():
    motion = np.full(401, 0.01)
    motion[200] = 0.025
    assert cumulative.cav_std(motion, 0.01) == pytest.approx(0.02 + 0.015 * 0.01)


@given(
    seed=st.integers(0, 999),
    dt=st.sampled_from([0.003, 0.007, 0.01, 0.0244, 0.3, 1.7]),
    offset=st.sampled_from([0, 0.25, 0.6]),
)
def test_cav_std_windows_follow_time_not_samples(seed, dt, offset):
    motion = np.random.default_rng(seed).normal(size=600) * 0.009
    time = np.arange(600) * dt
    edges = np.union1d([0, time[-1]], np.arange(offset, time[-1], 1.0))
    expected = 0
    for start, end in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        at = np.union1d([start, end], time[(time > start) & (time < end)])
        if np.abs(np.interp(at, time, motion)).max() >= 0.025:
            expected += np.trapezoid(np.interp(at, time, np.abs(motion)), at)
    assert cumulative.cav_std(motion, dt, offset) == pytest.approx(expected, abs=1e-7)


def test_the_rainflow_example_of_the_standard():
    ranges = half_cycle_ranges(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert Counter(ranges) == {3: 1, 4: 3, 6: 1, 8: 2, 9: 1}


def test_the_cycle_example_of_du_and_wang():
    # Half cycles of 0.1, 0.2, 0.15, 0.1 and 0.05 g, and a full one of 0.05 g
    motion = np.array([0, 0.2, 0, 0.1, -0.2, 0.1, -0.1, 0])
    assert value(motion, 0.01, "N_A") == pytest.approx(0.09)
    assert value(motion, 0.01, "N_R") == pytest.approx(1.125)
    assert value(motion, 0.01, "N_A", cycle_exponent=1) == pytest.approx(0.7)


def assert_counts_like_the_rainflow_package(series):
    cycles = rainflow.extract_cycles(series)
    expected = [size for size, _, count, *_ in cycles if size for _ in range(int(2 * count))]
    assert sorted(half_cycle_ranges(np.array(series, dtype=float))) == sorted(expected)


@given(st.lists(st.integers(-4, 4), min_size=3, max_size=60))
def test_rainflow_with_ties_and_plateaus(series):
    assert_counts_like_the_rainflow_package(series)


def test_rainflow_on_real_records(shared):
    for record in west2_records(shared):
        assert_counts_like_the_rainflow_package(record.h1.tolist())


def test_jma_intensity_against_pyshindo(shared):
    table = pd.read_csv(shared / "reference/gmm/JMA_INTENSITY.csv", dtype={"jma_class": str})
    for row in table.itertuples():
        time = np.arange(row.rate * row.duration) / row.rate
        h1, h2, vertical = (
            amplitude * np.sin(np.pi * time / row.duration) ** 2 * np.sin(2 * np.pi * hertz * time)
            for amplitude, hertz in zip(row[3:6], row[6:9], strict=True)
        )
        record = sk.Record(h1=h1, h2=h2, vertical=vertical, dt=1 / row.rate, unit="gal")
        ours = values(record, "I_JMA")["I_JMA", "3C"]
        assert ours == pytest.approx(row.intensity_raw, abs=2e-6)
        assert intensity.jma_reported(ours) == row.intensity
        assert intensity.jma_class(ours) == row.jma_class


@pytest.mark.parametrize(
    ("raw", "reported", "name"), [(4.494, 4.4, "4"), (4.495, 4.5, "5L"), (4.496, 4.5, "5L")]
)
def test_jma_rounds_and_then_cuts(raw, reported, name):
    assert (intensity.jma_reported(raw), intensity.jma_class(raw)) == (reported, name)


def test_mmi_at_the_two_values_of_the_damage_paper():
    assert intensity.mmi_from_jma(5.0) == pytest.approx(6.84, abs=0.006)
    assert intensity.mmi_from_jma(5.5) == pytest.approx(7.82, abs=0.006)


def test_a_long_record_is_filtered_in_pieces_to_the_same_intensity(monkeypatch):
    record = shaking(3, count=300_000)
    whole = intensity.jma_intensity(record)
    monkeypatch.setattr(intensity, "_WHOLE", 1 << 16)
    assert intensity.jma_intensity(record) == pytest.approx(whole, abs=1e-4)


def test_a_vertical_with_its_own_step():
    motion = {
        dt: sine(0.1, 2, 10, dt) * np.sin(np.pi * sine(1, 0.025, 10, dt)) for dt in (0.01, 0.005)
    }
    same = sk.Record(h1=motion[0.01], vertical=motion[0.01], dt=0.01, unit="g")
    other = sk.Record(h1=motion[0.01], vertical=motion[0.005], dt=0.01, vertical_dt=0.005, unit="g")
    ims = ["I_JMA", "CAV", "SA(0.5)"]
    expected = values(same, ims, "V")
    assert values(other, ims, "V") == pytest.approx(expected, rel=2e-3, nan_ok=True)


def test_spectrum_intensities_have_converged(shared):
    definitions = {"ASI": (0.1, 0.5, "SA"), "SI": (0.1, 2.5, "PSV"), "DSI": (2, 5, "SD")}
    for record in west2_records(shared):
        ours = values(record, list(definitions), ["H1", "RotD50"])
        for im, (low, high, kind) in definitions.items():
            fine = sk.spectrum(record, np.geomspace(low, high, 1200), ["H1", "RotD50"], im=kind)
            for component in fine:
                expected = np.trapezoid(fine[component], fine.index)
                assert ours[im, component] == pytest.approx(expected, rel=1e-3)


def test_spectrum_intensities_keep_their_own_damping():
    record = shaking(1)
    assert values(record, "ASI,SI", damping=0.2) == values(record, "ASI,SI")


def test_avgsa_is_a_geometric_mean():
    record = shaking(2)
    expected = np.exp(np.log(sk.spectrum(record, np.geomspace(0.2, 2, 10))["RotD50"]).mean())
    assert values(record, "AvgSA(0.2-2)")["AvgSA(0.2-2)", "RotD50"] == pytest.approx(expected)
