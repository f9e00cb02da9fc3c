"""Symbolic tail asymptotics of queues. The public names are those of `__init__.pyi`; each loads on first use."""

import importlib
from typing import Any

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_BUILT_ON_RESULTS = {
    "substituted": "results.algebra",
    "derivative": "results.algebra",
    "combined": "results.algebra",
    "expanded": "results.expansion",
    "Lambdified": "results.lambdified",
    "check": "checking.claims",
    "plot": "reporting.plotting",
    "evidence": "evidence.compare",
}


def _built_on_results(name: str) -> Any:
    """What a result's method needs from a layer above it, which it may not import."""
    return getattr(importlib.import_module(f"symq.{_BUILT_ON_RESULTS[name]}"), name)
