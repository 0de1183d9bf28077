"""antlab's public API, described in docs/python.md. `lab` holds the same names."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

_found = find_spec("lab")  # which checks the other packages, once it is known to be ours
if _found and _found.origin and Path(_found.origin).parents[1] != Path(__file__).parents[1]:
    raise ImportError(f"{_found.origin} hides antlab's own package 'lab': rename it", name="lab")

if TYPE_CHECKING:
    from lab import *  # noqa: F403
    from lab import __version__ as __version__
else:
    from lab import __all__, __dir__, __getattr__, __version__  # noqa: F401
