"""`scipy.special`, loaded on first use, so that a process which only steps starts sooner."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    from scipy import special

    return getattr(special, name)
