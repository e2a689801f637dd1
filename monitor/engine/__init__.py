"""The engine: a deterministic fold from inputs to forecasts and alerts."""

from monitor.engine.compiling import compile_kernels
from monitor.engine.core import METHODS, Engine

__all__ = ["METHODS", "Engine", "compile_kernels"]
