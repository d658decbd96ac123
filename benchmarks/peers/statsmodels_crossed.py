"""The crossed fit of the Italian records by statsmodels. Prints "ready", and later JSON."""

import json
import sys
import time

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

table = pd.read_csv(sys.argv[1])
distance, mag = np.hypot(table["JB_complete"], 6.924), table["mag"]
terms = {
    "small": np.minimum(mag - 5.5, 0),
    "large": np.maximum(mag - 5.5, 0),
    "slope": (mag - 5.324) * np.log10(distance),
    "spreading": np.log10(distance),
    "distance": distance,
    "site": np.log10(np.minimum(table["vs30"], 1500) / 800),
}
table = table.assign(y=np.log10(table["rotD50_pga"]), everything=1, **terms)
print("ready", flush=True)
start = time.perf_counter()
# statsmodels takes crossed effects as variance components of one group that holds every row.
fit = smf.mixedlm(
    f"y ~ {' + '.join(terms)} + fm_type_code",
    table,
    groups="everything",
    re_formula="0",
    vc_formula={"event": "0 + C(EQID)", "station": "0 + C(STATID)"},
).fit(reml=True)
print(json.dumps({"seconds": time.perf_counter() - start, "tau": float(np.sqrt(fit.vcomp[0]))}))
