"""All that a job found about targets and suites, for its report."""

from dataclasses import dataclass, field

from shakekit.selection.suite import Suite
from shakekit.selection.targets import Target


@dataclass
class Study:
    targets: list[Target] = field(default_factory=list)
    suites: list[Suite] = field(default_factory=list)
    citations: set[str] = field(default_factory=set)
