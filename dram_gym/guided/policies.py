"""`ModelPolicy` for each of the guided actions."""

from dram_gym.wrappers.replay.policy import ModelPolicy


class MarginPolicy(ModelPolicy):
    """`ModelPolicy` with `action="margin"`, for a model that was trained on `MarginAction`."""

    _action = "margin"


class ShapePolicy(ModelPolicy):
    """`ModelPolicy` with `action="shape"`, for one of `ShapeAction` and `CellObservation`."""

    _action = "shape"


class ProbePolicy(ModelPolicy):
    """`ModelPolicy` with `action="probe"`, for one of `ProbeAction` and `ProbeObservation`."""

    _action = "probe"
