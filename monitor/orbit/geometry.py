"""Where the Sun and a station stand from a spacecraft.

A vector is three rows, with a column for each time, in km in the TEME frame. A state is a position
above a velocity. "Vallado" is Fundamentals of Astrodynamics and Applications, 4th edition.
"""

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.times import DAY
from monitor.mission.model import Station

AU = 149_597_870.7
SUN_RADIUS = 696_000.0
EARTH_RADIUS = 6378.137  # WGS 84, as are the next two
FLATTENING = 1 / 298.257223563
GRAVITY = 398_600.4418  # km³/s²
J2000 = 946_728_000.0
TURN = 2 * np.pi


def sun_at(times: Floats) -> Floats:
    """The Sun's position, to 0.01 degrees (Vallado, algorithm 29)."""
    centuries = (times - J2000) / (36525 * DAY)
    anomaly = np.radians(357.5291092 + 35999.05034 * centuries)
    centre = 1.914666471 * np.sin(anomaly) + 0.019994643 * np.sin(2 * anomaly)
    longitude = np.radians(280.460 + 36000.771 * centuries + centre)
    distance = 1.000140612 - 0.016708617 * np.cos(anomaly) - 0.000139589 * np.cos(2 * anomaly)
    tilt, sine = np.radians(23.439291 - 0.0130042 * centuries), np.sin(longitude)
    direction = np.array([np.cos(longitude), np.cos(tilt) * sine, np.sin(tilt) * sine])
    return np.asarray(AU * distance * direction)


def sunlit(states: Floats, sun: Floats) -> Floats:
    """The share of the Sun's disc that a round, airless Earth leaves in view.

    It follows from the overlap of two circles (Montenbruck and Gill, Satellite Orbits, 3.4.2).
    """
    position, to_sun = states[:3], sun - states[:3]
    radius, distance = _length(position), _length(to_sun)
    disc, earth = SUN_RADIUS / distance, np.arcsin(np.minimum(EARTH_RADIUS / radius, 1))
    apart = _arccos(-_dot(position, to_sun) / (radius * distance))
    share = (apart >= earth + disc).astype(float)
    if (partly := (apart < earth + disc) & (apart > earth - disc)).any():
        a, b, c = disc[partly], earth[partly], np.maximum(apart[partly], 1e-12)
        x = (c * c + a * a - b * b) / (2 * c)
        y = np.sqrt(np.maximum(a * a - x * x, 0))
        hidden = a * a * _arccos(x / a) + b * b * _arccos((c - x) / b) - c * y
        share[partly] = np.clip(1 - hidden / (np.pi * a * a), 0, 1)
    return share


def beta(states: Floats, sun: Floats) -> Floats:
    """Degrees from the orbit's plane to the Sun, positive on the side of the angular momentum."""
    normal = _cross(states[:3], states[3:])
    return np.asarray(90 - np.degrees(_arccos(_dot(_unit(normal), _unit(sun)))))


def phase(states: Floats, sun: Floats) -> tuple[Floats, Floats, Floats]:
    """Orbits since a noon, the period, and the share of it in eclipse, on the osculating ellipse.

    The first is the mean anomaly less that of noon, so it rises evenly on an eccentric orbit too.
    The shadow is a cylinder, crossed at the radius r and the angular rate of orbit midnight:
    its half-angle is arccos(sqrt(1 - (R / r)²) / cos(beta)).
    """
    outward, momentum = _unit(states[:3]), _cross(states[:3], states[3:])
    normal, sunward = _unit(momentum), _unit(sun)
    in_plane = sunward - _dot(sunward, normal) * normal
    noon, eccentricity = _unit(in_plane), _cross(states[3:], momentum) / GRAVITY - outward
    root = np.sqrt(np.maximum(1 - _dot(eccentricity, eccentricity), 1e-6))

    def true_less_mean(direction: Floats) -> Floats:
        cosine, sine = _dot(eccentricity, direction), _dot(_cross(eccentricity, direction), normal)
        return np.asarray(2 * np.arctan2(sine, 1 + root + cosine) + root * sine / (1 + cosine))

    angle = np.arctan2(_dot(_cross(noon, outward), normal), _dot(noon, outward))
    orbits = (angle - true_less_mean(outward) + true_less_mean(noon)) / TURN
    latus, at_midnight = _dot(momentum, momentum) / GRAVITY, 1 - _dot(eccentricity, noon)
    period = TURN * np.sqrt((latus / root**2) ** 3 / GRAVITY)
    edge = np.sqrt(np.maximum(1 - (EARTH_RADIUS * at_midnight / latus) ** 2, 0))
    eclipse = _arccos(edge / _length(in_plane)) / np.pi * root**3 / at_midnight**2
    return orbits, period, np.minimum(eclipse, 0.5)


def elevation(states: Floats, times: Floats, station: Station) -> Floats:
    """Degrees above a station's horizon, without refraction (Vallado, algorithms 15 and 51)."""
    sidereal = 280.46061837 + 360.98564736629 * (times - J2000) / DAY
    angle, latitude = np.radians(sidereal + station.longitude), np.radians(station.latitude)
    across, along = np.cos(latitude), np.full(len(times), np.sin(latitude))
    up = np.array([across * np.cos(angle), across * np.sin(angle), along])
    squashed = (1 - FLATTENING) ** 2
    site = up * EARTH_RADIUS / np.sqrt(across**2 + squashed * along**2)
    site[2] *= squashed
    return np.asarray(90 - np.degrees(_arccos(_dot(_unit(states[:3] - site), up))))


def _dot(a: Floats, b: Floats) -> Floats:
    """In a fixed order, so that the last bit does not depend on how many times are asked for."""
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def _length(vector: Floats) -> Floats:
    return np.sqrt(_dot(vector, vector))


def _unit(vector: Floats) -> Floats:
    return vector / _length(vector)


def _arccos(cosine: Floats) -> Floats:
    return np.asarray(np.arccos(np.maximum(np.minimum(cosine, 1), -1)))
