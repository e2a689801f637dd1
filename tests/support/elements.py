"""Element sets for tests."""

from sgp4.io import fix_checksum

from monitor.core.inputs import Orbit
from monitor.core.times import seconds_of

# The set and the station of the examples in Skyfield's manual, "Earth Satellites".
ISS = Orbit(
    "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082",
    "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473",
)
ISS_TEXT = f"{ISS.line1}\n{ISS.line2}\n"
ISS_OMM = {
    "OBJECT_NAME": "ISS (ZARYA)",
    "EPOCH": "2014-01-20T22:23:04.000416",
    "MEAN_MOTION": 15.4981535,
    "ECCENTRICITY": 0.0003572,
    "INCLINATION": 51.6498,
    "RA_OF_ASC_NODE": 109.4756,
    "ARG_OF_PERICENTER": 55.9686,
    "MEAN_ANOMALY": 274.8005,
    "NORAD_CAT_ID": 25544,
    "BSTAR": 0.000182,
}
EPOCH = seconds_of(ISS_OMM["EPOCH"])
BLUFFTON = "[stations.bluffton]\nlatitude = 40.8939\nlongitude = -83.8917\nmin_elevation = 30\n"
PASSES = [
    (seconds_of(f"2014-01-23T{start}"), seconds_of(f"2014-01-23T{end}"))
    for start, end in (("06:25:37", "06:28:19"), ("12:54:56", "12:57:58"))
]


def altered(old, new):
    """The ISS's set with other text in it, and checksums to match."""
    assert old in ISS_TEXT
    return Orbit(*map(fix_checksum, ISS_TEXT.replace(old, new).splitlines()))


def days_later(days):
    return altered("14020.93", f"{14020 + days}.93")


def text_of(*orbits):
    return "".join(f"{each.line1}\n{each.line2}\n" for each in orbits)
