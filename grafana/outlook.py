"""Hours to months ahead: a dashboard to itself, since a panel's own range cannot end after now."""

from grafana.curves import CHANNEL, band, choices, curves
from grafana.panels import dashboard
from grafana.queries import Json
from grafana.tables import contacts_table, crossings_table, margins_table

_RANGES = [("2h", "1h"), ("24h", "12h"), ("7d", "3d"), ("30d", "14d"), ("1y", "6M")]


def outlook() -> Json:
    looks = (
        band("low", "high", "blue", width=1, opacity=40)
        | band("far_low", "far_high", "purple", width=2, opacity=40)
        | band("band_low", "band_high", "purple")
    )
    source = {"source": CHANNEL["source"]}
    rows = [
        [curves("Envelope, far forecast with its 90% band, and limits", "outlook", looks)],
        [crossings_table(source)],
        [margins_table(source)],
        [contacts_table(source)],
    ]
    return dashboard("outlook", "now-24h", "now+12h", rows, **choices(_RANGES))
