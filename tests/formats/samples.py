"""Helpers for the tests of record formats."""

import csv
from collections import defaultdict

import numpy as np

from shakekit.records.formats.registry import ReadOptions, parse_file
from tests.support import SHARED

RECORDS = SHARED / "records"
G = 980.665

# The smallest real file of each kind.
SMALL = {
    "peer-at2": "peer_at2_variants/ANLA196.AT2",
    "cosmos": "cosmos/Cosmos12TimeSeriesTest.v1",
    "cosmos counts": "cosmos/NP1795-n.305.v0c",
    "csmip-v1": "csmip_v1/CE89146.V1",
    "csmip-v2": "csmip_v2/MTWILSON.V2",
    "renadic": "renadic/altohospicio0911131.v1",
    "smc": "usgs_smc/0111a.smc",
    "knet": "knet/test.knet",
    "jma-csv": "jma_csv/Q4169D2004.csv",
    "esm": "afad/20101114230825_3104_ap_RawAcc_E.asc",
    "itaca": "itaca_legacy/16882_V.cor.acc",
    "afad": "afad/20170720223109_4806.txt",
    "geonet": "geonet/20180212_211557_WPWS_20.V2A",
    "bhrc": "bhrc/5529-1.V1",
    "usc": "usc/017m30cc.y0a",
    "cwb": "cwb/1-EAS.dat",
    "asa": "unam_asa/ACAC8903.101",
    "csmnc": "csmnc/ua0001.dat",
    "deepsoil": "text/ChiChi.txt",
    "ucgmsim": "ucgmsim_text/3528839_LPCC_HN_20.ver",
    "count-step": "text/test_motion_dt0p01.txt",
    "columns": "seismosignal/Friuli.dat",
    "columns along lines": "text/elcentro.dat",
}
BINARY = {
    "mseed": "mseed/BK.CMB.00.HNE__20140824T102014Z__20140824T102244Z.mseed",
    "sac": "sac/20190706031952.CJ.T001230.HNE.sac",
    "asdf": "asdf/nc72282711_workspace.h5",
}


class Folder:
    def __init__(self, path):
        self.path = path

    def names(self):
        return [file.name for file in self.path.iterdir()]

    def read(self, name):
        return (self.path / name).read_bytes()


def options_for(path):
    """What a user has to give, by the notes in expected.csv."""
    unit = None
    if path.startswith(("text_p695", "sac/", "text/")):
        unit = "m/s2" if "test_motion" in path or "RA.OGLP" in path else "g"
    dt = 0.02 if "tabas" in path or "akchopra" in path else None
    return ReadOptions(unit, dt, Folder((RECORDS / path).parent))


def content(path):
    return (RECORDS / path).read_bytes()


def parse_sample(path, data=None):
    """The channels of a real file, or of a changed copy of it."""
    return parse_file(content(path) if data is None else data, "sample", options_for(path))


def parse_text(text, **options):
    data = text.encode() if isinstance(text, str) else text
    return parse_file(data, "motion", ReadOptions(**options))


def expected_rows():
    rows = defaultdict(list)
    if RECORDS.is_dir():
        with (RECORDS / "expected.csv").open(encoding="utf-8") as table:
            for row in csv.DictReader(table):
                rows[row["path"]].append(row)
    return dict(rows)


def motion(count=400, seed=0):
    """Smooth made-up acceleration, in g, to five decimals."""
    noise = np.random.default_rng(seed).normal(size=count + 9)
    return (0.05 * np.convolve(noise, np.hanning(10), "valid")).round(5)


def at2(body, count, step=".0100"):
    return (
        "PEER NGA STRONG MOTION DATABASE RECORD\nQuake, 1/17/1994, Station, 90\n"
        f"ACCELERATION TIME SERIES IN UNITS OF G\nNPTS= {count}, DT= {step} SEC\n{body}"
    )


def in_lines(values, field, each):
    cells = [field % value for value in values]
    return "".join("".join(cells[at : at + each]) + "\n" for at in range(0, len(cells), each))


def assert_same_samples(found, wanted):
    assert [(c.dt, c.vertical) for c in found] == [(c.dt, c.vertical) for c in wanted]
    for one, other in zip(found, wanted, strict=True):
        np.testing.assert_array_equal(one.acceleration, other.acceleration)
