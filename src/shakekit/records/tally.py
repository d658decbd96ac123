"""Summing up remarks, so that ten thousand records do not give ten thousand warnings."""

import re
from collections.abc import Iterable

from shakekit.core.errors import counted, warn

_PARTICULARS = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?|'[^']*'|\b(H1|H2|V)\b(, | and )?")
_SPELLED_OUT = 3
_NAMED = 12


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
            texts = [f"{self._prefix}{name}: {'; '.join(said)}." for name, said in examples.items()]
            if (count := self._counts[kind]) > _SPELLED_OUT:
                others = list(examples)[1:]
                listed = ", ".join(others if count <= _NAMED else [*others[:3], "..."])
                likewise = counted(count - 1, f"other {self._noun}")
                texts = [f"{texts[0]} Likewise {likewise} ({listed})."]
            for text in texts:
                warn(text)
