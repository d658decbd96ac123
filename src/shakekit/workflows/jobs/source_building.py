"""Sources from their sections, with the defaults that depend on the rest of the job."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from shakekit.core.errors import warn
from shakekit.geometry.fault import FaultSurface
from shakekit.geometry.polygon import Polygon
from shakekit.hazard.areas import AreaSource, PointSource, Seismicity
from shakekit.hazard.faults import FaultSource
from shakekit.hazard.magnitudes import Tabulated
from shakekit.hazard.nrml import Mesh, read_nrml
from shakekit.hazard.sources import Source
from shakekit.workflows.jobs.source_schema import (
    AreaSection,
    FaultSection,
    NrmlSection,
    PointSection,
)

Mapped = FaultSection | AreaSection | PointSection | NrmlSection
Seismic = TypeVar("Seismic", FaultSection, AreaSection, PointSection)

_FAULT_SPACINGS = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_FAULT_RUPTURES, _SHARP_FAULT_RUPTURES = 100_000, 2_500_000
_VAST = 1e6  # km^2


def build_sources(section: Mapped, sigmas: float) -> tuple[list[Source], Mapped]:
    """The sources of a named section, and the section with its defaults filled in.

    A tight truncation, at `sigmas`, smooths the curve less, so it gets finer defaults.
    """
    sharp = sigmas < 3
    if isinstance(section, NrmlSection):
        mesh = Mesh(section.spacing, section.fault_spacing, section.bin_width)
        return read_nrml(section.file, mesh, section.tectonic_region), section
    if isinstance(section, FaultSection):
        return _fault(_with_bins(section, sharp), sharp)
    if isinstance(section, PointSection):
        point = _with_planes(_with_bins(section, sharp))
        return [PointSource(str(point.name), point.lon, point.lat, _seismicity(point))], point
    area, polygon = _with_planes(_with_bins(section, sharp)), Polygon(section.polygon)
    usual = 2.0 if polygon.area > _VAST else min(float(f"{polygon.area**0.5 / 100:.1g}"), 1.0)
    spacing = area.spacing or max(usual, 0.05)
    source = AreaSource(str(area.name), polygon, _seismicity(area), spacing)
    return [source], area.model_copy(update={"spacing": spacing})


def _with_bins(section: Seismic, sharp: bool) -> Seismic:
    magnitudes = section.magnitudes
    if isinstance(magnitudes, Tabulated) or magnitudes.bin_width:
        return section
    binned = magnitudes.model_copy(update={"bin_width": 0.01 if sharp else 0.05})
    return section.model_copy(update={"magnitudes": binned})


def _fault(section: FaultSection, sharp: bool) -> tuple[list[Source], FaultSection]:
    surface = FaultSurface(section.trace, section.dip, section.top, section.bottom)
    mags, rates = section.magnitudes.discretise(surface.length * surface.width)
    fault = FaultSource(
        str(section.name),
        surface,
        section.rake,
        mags,
        rates,
        section.scaling,
        section.aspect_ratio,
        1,
    )
    budget = _SHARP_FAULT_RUPTURES if sharp else _FAULT_RUPTURES
    for spacing in [section.spacing] if section.spacing else _FAULT_SPACINGS:
        if (fault := replace(fault, spacing=spacing)).count <= budget:
            break
    return [fault], section.model_copy(update={"spacing": fault.spacing})


Distributed = TypeVar("Distributed", AreaSection, PointSection)


def _with_planes(section: Distributed) -> Distributed:
    count = len(section.depths)
    defaults: dict[str, object] = {"depth_weights": section.depth_weights or [1 / count] * count}
    if section.scaling == "PEER" and not section.strike:
        warn(
            f"the ruptures of {section.name!r} are points, as in the PEER tests. "
            "For rectangles, give a strike."
        )
        defaults["scaling"] = None
    elif section.strike and not section.scaling:
        warn(f"the strike of {section.name!r} is not used: without scaling, ruptures are points.")
    elif section.scaling:
        # A vertical plane is the same from either end.
        strikes = [float(strike) for strike in range(0, 180 if section.dip == 90 else 360, 45)]
        defaults["strike"] = section.strike or strikes
        if section.bottom is None:
            defaults["bottom"] = max(20.0, max(section.depths) + 10)
    return section.model_copy(update=defaults)


def _seismicity(section: AreaSection | PointSection) -> Seismicity:
    strikes = section.strike if section.scaling and section.strike else [0.0]
    planes = np.array([[strike, section.dip, section.rake, 1 / len(strikes)] for strike in strikes])
    weights = np.array(section.depth_weights)
    return Seismicity(
        *section.magnitudes.discretise(None),
        planes,
        np.column_stack([section.depths, weights / weights.sum()]),
        section.scaling,
        section.aspect_ratio,
        section.top,
        np.inf if section.bottom is None else section.bottom,
    )
