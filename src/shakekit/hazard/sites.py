"""The sites of a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Site:
    """A place and its ground. A job that measures no distances needs no coordinates."""

    name: str = "1"
    lon: float | None = None
    lat: float | None = None
    inputs: Mapping[str, Any] = field(default_factory=dict)
    """Scenario inputs, such as vs30."""

    @classmethod
    def at(cls, lon: float, lat: float) -> "Site":
        """A site that is named by its coordinates."""
        name = f"{abs(lon):.4f}{'WE'[int(lon >= 0)]} {abs(lat):.4f}{'SN'[int(lat >= 0)]}"
        return cls(name, float(lon), float(lat))

    @property
    def place(self) -> tuple[float, float]:
        assert self.lon is not None and self.lat is not None
        return self.lon, self.lat


def name_sites(sites: Sequence[Site]) -> str:
    """For a message: "site 'A'", or "12 sites ('A', 'B', 'C', ...)"."""
    if len(sites) == 1:
        return f"site {sites[0].name!r}"
    names = ", ".join(repr(site.name) for site in sites[:5])
    return f"{len(sites):,} sites ({names}{', ...' if len(sites) > 5 else ''})"
