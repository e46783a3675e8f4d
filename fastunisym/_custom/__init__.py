"""Optimization of the user's own function. The loops are in Python, as that function may be."""

from .diagnosis import GradientCheck, check_gradient
from .interface import maximize, minimize

__all__ = ["GradientCheck", "check_gradient", "maximize", "minimize"]
