"""Populations in space: grids, reaction and diffusion, and food webs that move."""

from popdyn_core.space.food_web import FoodWeb
from popdyn_core.space.grid import Grid
from popdyn_core.space.model import CoarseGridWarning
from popdyn_core.space.reaction_diffusion import ReactionDiffusion
from popdyn_core.space.ripples import dispersion, unstable_modes
from popdyn_core.space.thresholds import turing_thresholds

__all__ = [
    "CoarseGridWarning",
    "FoodWeb",
    "Grid",
    "ReactionDiffusion",
    "dispersion",
    "turing_thresholds",
    "unstable_modes",
]
