"""`sk.list_ims`: the table of intensity measures."""

import pandas as pd

from shakekit.core.ims import FAMILIES


def list_ims() -> pd.DataFrame:
    """Every intensity measure, with its unit, components and source.

    Returns
    -------
    pandas.DataFrame
        `im`, `unit`, `scaling_exponent` (scaling a record by s scales the measure by s to this
        power; empty where no power law holds), `default_component`, `components`, `description`
        and `citation`.
    """
    rows = [
        {
            "im": family.name + ("", "(T)", "(T1-T2)")[family.period_count],
            "unit": family.unit,
            "scaling_exponent": family.exponent,
            "default_component": family.default_component,
            "components": " ".join(family.components),
            "description": family.description,
            "citation": family.citation,
        }
        for family in FAMILIES.values()
    ]
    return pd.DataFrame(rows).astype({"scaling_exponent": "Int64"})
