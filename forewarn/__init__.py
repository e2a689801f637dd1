"""Forewarn for notebooks and programs. What is exported here keeps working in later releases."""

from forewarn.frames import BacktestResult, backtest
from forewarn.plans import Plan
from monitor.core.alert import Alert
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Acknowledge, Batch, Contacts, Finish, Label, Orbit, Predict, Tick
from monitor.engine import Engine
from monitor.mission import Mission, parse_mission
from streams.storage.mission_file import load_mission
from streams.storage.models import load_models

__all__ = [
    "Acknowledge",
    "Alert",
    "BacktestResult",
    "Batch",
    "Contacts",
    "Engine",
    "Finish",
    "ForewarnError",
    "Label",
    "Mission",
    "Orbit",
    "Plan",
    "Predict",
    "Tick",
    "backtest",
    "load_mission",
    "load_models",
    "parse_mission",
]
