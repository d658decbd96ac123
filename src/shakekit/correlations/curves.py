"""The correlation of one measure with SA over all periods, for drawing."""

from contextlib import suppress

import numpy as np
import pandas as pd

from shakekit.core.errors import InputError, collect_warnings
from shakekit.core.ims import IM, parse_im
from shakekit.correlations import baker_jayaram
from shakekit.correlations.matrix import CorrelationMatrix
from shakekit.correlations.pair import pair_table


def period_curve(result: CorrelationMatrix, name: str) -> pd.DataFrame:
    """The table of pairs of a measure with SA, and `period`, wherever the models have a value."""
    im = parse_im(name)
    pairs, periods = [], []
    with collect_warnings(hold=True):  # these pairs were not asked for
        for period in sorted({*np.geomspace(*baker_jayaram.PERIODS, 91), *im.periods}):
            with suppress(InputError):
                pairs.append(result._models.pair(im, IM("SA", (period,))))
                periods.append(period)
    return pair_table(pairs).assign(period=periods)
