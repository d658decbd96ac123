"""A finished damage map, as its report needs it."""

import math
from dataclasses import dataclass

import pandas as pd

from shakekit.core.arrays import Floats
from shakekit.core.errors import counted
from shakekit.damage.levels import LEVELS
from shakekit.damage.prior import Earthquake


@dataclass(frozen=True)
class DamageMap:
    """The tables of a map and the settings behind them."""

    points: pd.DataFrame
    grid: tuple[Floats, Floats] | None
    """The longitudes and latitudes of the grid, if the points are one."""
    stations: pd.DataFrame | None
    inspection: pd.DataFrame | None
    earthquake: Earthquake
    onsets: tuple[float, ...]
    pne: float | str
    correlation_length: float
    sa_model: str
    citations: list[str]

    def summary(self) -> list[str]:
        """The answer, in a few sentences."""
        likely = int((self.points[f"p_{LEVELS[0].column}"] > 0.5).sum())
        sentences = [
            f"At {likely:,} of {counted(len(self.points), 'point')}, the shaking more likely than "
            f"not passed {self.onsets[0]:.2f} g*s, where damage may begin in structures with no "
            "earthquake-resistant design."
        ]
        if self.inspection is not None:
            first = self.inspection.iloc[0]
            percent = "over 99" if first["p_onset"] > 0.99 else f"{100 * first['p_onset']:.0f}"
            chance = f"a chance of {percent} % of having passed its threshold"
            sentences.append(
                f"Inspect {first['name']} first, with {chance}."
                if first["p_onset"] >= 0.01
                else "No structure has even a 1 % chance of having passed its threshold."
            )
        if self.stations is None:
            return [*sentences, "No station was used: the map rests on the models alone."]
        factor = math.exp(self.stations["between"].iloc[0])
        stations = counted(len(self.stations), "station")
        return [
            *sentences,
            f"The event term from {stations} scales the model's CAV by {factor:.2f}.",
        ]
