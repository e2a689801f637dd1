"""The engine: a deterministic fold from inputs to forecasts and alerts."""

from monitor.engine.core import METHODS, Engine, compile_kernels

__all__ = ["METHODS", "Engine", "compile_kernels"]
