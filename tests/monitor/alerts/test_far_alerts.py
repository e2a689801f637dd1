from monitor.alerts.far_alerts import FarAlerts, describe_transition
from monitor.alerts.open import OpenAlerts
from monitor.core.structs import unpacked
from monitor.mission import Mission
from monitor.outlook.schema import IDLE, LIKELY, SURE, TREND, Transition


def emitted(alerts, was, state, chance):
    times = 7200.0, 3600.0, 10800.0
    transition = unpacked(
        Transition, (0, 0, 1, was, state, 0.0, 204.0, 200.0, chance, *times, TREND, 9e4)
    )
    events = alerts.emit(transition, "tank", describe_transition(transition, "tank", "bar"))
    return [(event.kind, event.state, event.message) for event in events]


def test_a_warning_that_falls_back_to_a_trend_says_why_it_clears():
    alerts = FarAlerts(OpenAlerts("sat", Mission()))
    emitted(alerts, IDLE, SURE, 0.95)
    heading = (
        "tank is heading for its warning low limit: at this rate it reaches 200 bar in 2 h (1 to 3)"
    )
    assert emitted(alerts, SURE, LIKELY, 0.4) == [
        (
            "predicted_crossing",
            "cleared",
            f"{heading}; this is no longer sure enough for a warning",
        ),
        ("trend", "raised", heading),
    ]
