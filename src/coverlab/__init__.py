"""Monte Carlo coverage studies for interval methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coverlab.api.analyze import Analysis, analyze
    from coverlab.api.combine import combine
    from coverlab.api.describe import describe
    from coverlab.api.interval import interval
    from coverlab.api.plan import plan
    from coverlab.api.results import Results, load
    from coverlab.api.run import run
    from coverlab.api.simulate import simulate
    from coverlab.api.summarize import summarize
    from coverlab.api.worst import worst
    from coverlab.common.errors import CoverlabError, InputError
    from coverlab.methods.registry import method
    from coverlab.models.distributions import distribution
    from coverlab.models.plug_in import model

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "CoverlabError",
    "InputError",
    "Results",
    "analyze",
    "combine",
    "describe",
    "distribution",
    "interval",
    "load",
    "method",
    "model",
    "plan",
    "run",
    "simulate",
    "summarize",
    "worst",
]

# Names load on first use, so that `--help` and the workers import only what they need.
_HOMES = {
    "Analysis": "api.analyze",
    "CoverlabError": "common.errors",
    "InputError": "common.errors",
    "Results": "api.results",
    "analyze": "api.analyze",
    "combine": "api.combine",
    "describe": "api.describe",
    "distribution": "models.distributions",
    "interval": "api.interval",
    "load": "api.results",
    "method": "methods.registry",
    "model": "models.plug_in",
    "plan": "api.plan",
    "run": "api.run",
    "simulate": "api.simulate",
    "summarize": "api.summarize",
    "worst": "api.worst",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'coverlab' has no attribute {name!r}")
    return getattr(import_module(f"coverlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
