"""Time OpenQuake's hazardlib on one source model. The argument is a JSON file of settings."""

import json
import logging
import os
import sys
import time
from pathlib import Path

import numpy as np
from openquake.hazardlib import nrml, valid
from openquake.hazardlib.calc.filters import IntegrationDistance, SourceFilter, split_source
from openquake.hazardlib.calc.hazard_curve import calc_hazard_curves
from openquake.hazardlib.geo import Point
from openquake.hazardlib.site import Site, SiteCollection
from openquake.hazardlib.sourceconverter import SourceConverter


def curves(case, spacing, mesh):
    """Probabilities by site, measure and level, and the seconds that they took."""
    converter = SourceConverter(
        investigation_time=50.0,
        rupture_mesh_spacing=mesh,
        width_of_mfd_bin=0.1,
        area_source_discretization=spacing,
    )
    sites = SiteCollection([Site(Point(*place), vs30=case["vs30"]) for place in case["sites"]])
    start = time.perf_counter()
    groups = nrml.to_python(case["file"], converter).src_groups
    for group in groups:
        group.sources = [part for source in group for part in split_source(source)]
    poes = calc_hazard_curves(
        groups,
        SourceFilter(sites, IntegrationDistance.new("300")),
        dict.fromkeys(case["ims"], case["levels"]),
        {group.trt: valid.gsim("BooreAtkinson2008") for group in groups},
        truncation_level=3.0,
        pointsource_distance={"default": 1000},
    )
    seconds = time.perf_counter() - start
    return np.stack([poes[im] for im in case["ims"]], axis=1).tolist(), seconds


if __name__ == "__main__":
    os.environ["OQ_DISTRIBUTE"] = "no"  # one core, as for shakekit
    logging.disable(logging.WARNING)
    results = []
    for case in json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")):
        curves(case, spacing=30.0, mesh=10.0)  # so that compiling is not timed
        poes, seconds = curves(case, spacing=case["spacing"], mesh=case["mesh"])
        results.append({"poes": poes, "seconds": seconds})
    print(json.dumps(results))
