"""Whose code a class is. Other libraries' classes are known by name, so that none is imported."""

from typing import Any

SB3 = "stable_baselines3"
LIBRARIES = "dram_gym", "dram_gym_baselines", "gymnasium", SB3, "sb3_contrib"


def package_of(code: Any) -> str:
    """The top-level package that a class or function was written in."""
    return str(getattr(code, "__module__", "")).partition(".")[0]


def inherits(value: Any, package: str, name: str) -> bool:
    """Whether `value` is an instance of that package's class of that name."""
    return any((package_of(kind), kind.__name__) == (package, name) for kind in type(value).__mro__)
