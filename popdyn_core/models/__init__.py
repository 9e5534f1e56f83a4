"""Equations in, trajectories out."""

from popdyn_core.models.flows import Flow
from popdyn_core.models.maps import Map
from popdyn_core.models.model import Model
from popdyn_core.models.trajectory import Trajectory

__all__ = ["Flow", "Map", "Model", "Trajectory"]
