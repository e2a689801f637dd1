"""Forewarn for notebooks and programs. What is exported here keeps working in later releases."""

from forewarn.frames import BacktestResult, backtest
from monitor.alerts import Alert
from monitor.engine import Engine
from monitor.errors import ForewarnError
from monitor.inputs import Acknowledge, Batch, Finish, Label, Predict, Tick
from monitor.mission import Mission, parse_mission
from streams.mission_file import load_mission
from streams.models import load_models

__all__ = [
    "Acknowledge",
    "Alert",
    "BacktestResult",
    "Batch",
    "Engine",
    "Finish",
    "ForewarnError",
    "Label",
    "Mission",
    "Predict",
    "Tick",
    "backtest",
    "load_mission",
    "load_models",
    "parse_mission",
]
