"""`sk.spectrum` as it is called from Python."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import shakekit as sk
from tests.measures.helpers import shaking

RECORD = shaking(1)


@pytest.mark.parametrize(
    "periods", [(0.01, 1), np.array([0.01, 1], "float32"), pd.Series([0.01, 1]), "0.01, 1"]
)
def test_periods_of_any_type_give_the_same_spectrum(periods):
    expected = sk.spectrum(RECORD, [0.01, 1.0], ["H1", "V"])
    assert sk.spectrum(RECORD, periods, ["h1,v"], damping=np.array(0.05)).equals(expected)


@pytest.mark.parametrize(
    "options",
    [
        {"damping": [0.02, 0.05]},
        {"damping": None},
        {"components": 5},
        {"interpolation": None},
        {"im": None},
        {"periods": [[1, 2]]},
    ],
)
def test_an_argument_of_the_wrong_type_is_refused_in_our_words(options):
    with pytest.raises(sk.ShakekitError, match=r"one number|unknown"):
        sk.spectrum(RECORD, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"h2": RECORD.h2[:500]}, r"differ in length \(800 and 500 samples\)"),
        ({"h2": 0 * RECORD.h2}, "H2 never moves, and is part of GM"),
        ({"usable_period": 0.5}, "beyond the usable period of 0.5 s"),
    ],
)
def test_doubts_are_told_at_the_callers_line(change, message):
    record = replace(RECORD, unit="g", **change)
    with pytest.warns(sk.ShakekitWarning, match=message) as caught:
        sk.spectrum(record, [1], "GM")
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        sk.spectrum(record, [0.5], "V")
