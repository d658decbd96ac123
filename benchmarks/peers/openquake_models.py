"""Time hazardlib's ground-motion models on saved scenarios. Runs in OpenQuake's environment."""

import json
import sys
from functools import partial

import numpy as np
from openquake.hazardlib import valid
from openquake.hazardlib.contexts import simple_cmaker

from benchmarks.harness import best_time

GSIMS = {
    "BA08": "BooreAtkinson2008",
    "CB08": "CampbellBozorgnia2008",
    "ASK14": "AbrahamsonEtAl2014",
    "BSSA14": "BooreEtAl2014",
    "CB14": "CampbellBozorgnia2014",
    "CY14": "ChiouYoungs2014",
}
COMPARED = 500


def main(path: str, models: str, ims: str) -> None:
    inputs = dict(np.load(path))
    results = {}
    for model in models.split(","):
        maker = simple_cmaker([valid.gsim(GSIMS[model])], ims.split(","))
        context = maker.new_ctx(len(inputs["mag"]))
        for name in set(inputs) & set(context.dtype.names):
            context[name] = inputs[name]
        # Splitting by magnitude would make a group of each scenario, and be far slower.
        work = partial(maker.get_mean_stds, [context], split_by_mag=False)
        ln_medians = work()[0, 0, :, :COMPARED].T
        results[model] = {"seconds": best_time(work, 2), "ln": ln_medians.tolist()}
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
