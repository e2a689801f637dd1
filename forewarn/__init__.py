"""Forewarn for notebooks and programs. What is exported here keeps working in later releases."""

from forewarn.engine import Engine
from forewarn.frames import backtest
from forewarn.plans import Plan
from forewarn.results import BacktestResult
from forewarn.training import predict, train
from monitor.analysers.custom.models import Forecaster
from monitor.core.alert import Alert
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Acknowledge, Batch, Contacts, Finish, Label, Orbit, Predict, Tick
from monitor.core.outputs import (
    ChannelStatus,
    Counts,
    Crossing,
    Forecast,
    LongOutlook,
    Output,
)
from monitor.mission import Mission, parse_mission
from monitor.plan.margins import WhatIf
from streams.offline.backtest.summary import Summary
from streams.storage.mission_file import load_mission
from streams.storage.models import load_models

__all__ = [
    "Acknowledge",
    "Alert",
    "BacktestResult",
    "Batch",
    "ChannelStatus",
    "Contacts",
    "Counts",
    "Crossing",
    "Engine",
    "Finish",
    "Forecast",
    "Forecaster",
    "ForewarnError",
    "Label",
    "LongOutlook",
    "Mission",
    "Orbit",
    "Output",
    "Plan",
    "Predict",
    "Summary",
    "Tick",
    "WhatIf",
    "backtest",
    "load_mission",
    "load_models",
    "parse_mission",
    "predict",
    "train",
]
