"""The report of margins, alarms and sisters over a period."""
