"""Summing up remarks, so that ten thousand records do not give ten thousand warnings."""

import re
from collections.abc import Iterable

from shakekit.core.errors import counted, warn

_PARTICULARS = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?|'[^']*'|\b(H1|H2|V)\b(, | and )?")
_NAMED = 3


class Tally:
    """Remarks on things of one kind. Those that differ only in their figures count as one."""

    def __init__(self, noun: str, prefix: str = "") -> None:
        self._noun, self._prefix = noun, prefix
        self._counts: dict[str, int] = {}
        self._examples: dict[str, dict[str, list[str]]] = {}

    def add(self, subject: str, remarks: Iterable[str]) -> None:
        kinds: dict[str, list[str]] = {}
        for remark in remarks:
            kinds.setdefault(_PARTICULARS.sub("", remark), []).append(remark.rstrip("."))
        for kind, alike in kinds.items():
            self._counts[kind] = self._counts.get(kind, 0) + 1
            if len(examples := self._examples.setdefault(kind, {})) < _NAMED:
                examples[subject] = alike

    def tell(self) -> None:
        """Warn of each remark where they are few, and otherwise of their number and the first."""
        for kind, examples in self._examples.items():
            more = self._counts[kind] - 1
            for subject, alike in examples.items():
                text = f"{self._prefix}{subject}: {'; '.join(alike)}."
                if more >= _NAMED:
                    warn(f"{text} Likewise {counted(more, f'other {self._noun}')}.")
                    break
                warn(text)
