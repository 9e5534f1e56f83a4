"""Equilibria, stability, bifurcations and orbits."""

from popdyn_core.analysis.bifurcation import bifurcations
from popdyn_core.analysis.equilibrium import equilibria
from popdyn_core.analysis.orbits import lyapunov, orbit_diagram

__all__ = ["bifurcations", "equilibria", "lyapunov", "orbit_diagram"]
