"""Measure, predict, correlate, screen and select earthquake ground motions.

The public API is `__all__` and nothing else. `__init__.pyi` lists it, and each name loads on first
use, to keep the import quick.
"""

import lazy_loader

from shakekit.core.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
