"""Time a peer's spectra: python -m benchmarks.peers.spectra PEER RECORDS.npz."""

import json
import sys

import numpy as np

from benchmarks.harness import best_time


def im_calculation(h1, h2, vertical, dt, periods):
    from IM import ims

    # It takes three rows of one length, so a missing or short vertical is filled with zeros.
    rows = np.zeros((3, 1, len(h1)))
    rows[0, 0], rows[1, 0], rows[2, 0, : len(vertical)] = h1, h2, vertical[: len(h1)]
    return ims.pseudo_spectral_acceleration(rows, periods, dt)["rotd50"].values.ravel()


def pyrotd(h1, h2, vertical, dt, periods):
    import pyrotd as peer

    peer.processes = 1
    for channel in (h1, h2, vertical):
        if len(channel):
            peer.calc_spec_accels(dt, channel, 1 / periods)
    rotated = peer.calc_rotated_spec_accels(dt, h1, h2, 1 / periods, percentiles=[50, 100])
    return rotated.spec_accel[rotated.percentile == 50]


if __name__ == "__main__":
    solve = {"im-calculation": im_calculation, "pyrotd": pyrotd}[sys.argv[1]]
    data = dict(np.load(sys.argv[2]))
    records = [
        (data[f"H1_{i}"], data[f"H2_{i}"], data[f"V_{i}"], float(dt), data["periods"])
        for i, dt in enumerate(data["steps"])
    ]
    rotd50 = [solve(*record).tolist() for record in records]
    repeats = 5 if solve is im_calculation else 1
    seconds = best_time(lambda: [solve(*record) for record in records], repeats)
    print(json.dumps({"seconds": seconds, "rotd50": rotd50}))
