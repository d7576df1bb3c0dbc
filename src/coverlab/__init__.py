"""Monte Carlo coverage studies for interval methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coverlab.analysis.outcome import Analysis
    from coverlab.analyzing import analyze
    from coverlab.common.errors import CoverlabError, InputError
    from coverlab.methods.registry import method
    from coverlab.models.distributions import distribution
    from coverlab.models.plug_in import model
    from coverlab.planning import plan
    from coverlab.running import run
    from coverlab.stored import Results, load
    from coverlab.summarizing import summarize
    from coverlab.worst_case import worst

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "CoverlabError",
    "InputError",
    "Results",
    "analyze",
    "distribution",
    "load",
    "method",
    "model",
    "plan",
    "run",
    "summarize",
    "worst",
]

# Names load on first use, so that `--help` and the workers import only what they need.
_HOMES = {
    "Analysis": "analysis.outcome",
    "CoverlabError": "common.errors",
    "InputError": "common.errors",
    "Results": "stored",
    "analyze": "analyzing",
    "distribution": "models.distributions",
    "load": "stored",
    "method": "methods.registry",
    "model": "models.plug_in",
    "plan": "planning",
    "run": "running",
    "summarize": "summarizing",
    "worst": "worst_case",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'coverlab' has no attribute {name!r}")
    return getattr(import_module(f"coverlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
