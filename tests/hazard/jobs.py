"""Job files for the tests."""

import warnings

import tomli_w

import shakekit as sk

SITE = {"lon": -122.1, "lat": 38.1, "vs30": 760, "z2pt5": 1.0, "z1pt0": 50, "vs30measured": True}
FAULT = {
    "kind": "fault",
    "name": "Bent",
    "trace": [[-122.0, 38.3], [-121.95, 38.1], [-122.0, 37.9]],
    "dip": 50,
    "rake": 90,
    "top": 1,
    "bottom": 14,
    "spacing": 1,
    "magnitudes": {"kind": "table", "mags": [5.5, 6.2, 6.9], "rates": [0.01, 0.004, 0.001]},
}
AREA = {
    "kind": "area",
    "name": "Zone",
    "polygon": [[-122.6, 37.7], [-121.6, 37.7], [-121.6, 38.5], [-122.6, 38.5]],
    "depths": [5, 10],
    "spacing": 2,
    "magnitudes": {"kind": "table", "mags": [5.2, 6.0], "rates": [0.05, 0.008]},
}
MODELS = {
    "PGA": {"BA08": 0.6, "CB08": 0.4},
    "PGV": {"BA08": 1},
    "SA": {"BA08": 1},
    "CAV": {"CB10": 1},
}
USUAL = {"site": SITE, "source": [FAULT, AREA], "models": MODELS, "hazard": {"ims": ["PGA"]}}


def write_job(folder, **sections):
    """The usual job, with these sections in place of its own. None removes one."""
    job = {key: value for key, value in (USUAL | sections).items() if value is not None}
    path = folder / "job.toml"
    path.write_text(tomli_w.dumps(job), encoding="utf-8")
    return path


def run_job(folder, **sections):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sk.ShakekitWarning)
        return sk.run(write_job(folder, **sections), jobs=1)


def write_sites(folder, frame):
    frame.to_csv(folder / "sites.csv", index=False)
    return {"site": None, "sites": "sites.csv"}
