"""Positions, sunlight, beta and passes, against published figures and a real spacecraft."""

from importlib.resources import files

import numpy as np
import polars as pl
import pytest

from monitor.core.inputs import Orbit
from monitor.core.times import DAY, seconds_of
from monitor.mission import parse_mission
from monitor.orbit import geometry
from monitor.orbit.contacts import contacts
from monitor.orbit.elements import Elements
from monitor.orbit.ephemeris import MOST_SETS, Ephemeris
from streams.storage.element_file import load_elements
from tests.support.elements import BLUFFTON, EPOCH, ISS, PASSES, altered

STATION = parse_mission(BLUFFTON).stations["bluffton"]


def vallados(number):
    lines = (files("sgp4") / "SGP4-VER.TLE").read_text().splitlines()
    return Elements(Orbit(*(line[:69] for line in lines if line[2:7] == f"{number:05}")))


def at(*times):
    return np.array([seconds_of(time) for time in times])


@pytest.mark.parametrize("number", [5, 6251, 8195, 24208, 28057, 28129])
def test_states_are_those_of_vallados_verification_set(number):
    block = ("\n" + (files("sgp4") / "tcppver.out").read_text()).split(f"\n{number} xx\n")[1]
    rows = np.array([line.split()[:7] for line in block.splitlines()[:12]], float)
    elements = vallados(number)
    states = elements.states(elements.epoch + 60 * rows[:, 0])
    assert pytest.approx(rows[:, 1:], abs=0.001) == states.T


def test_the_sun_is_where_vallados_example_5_1_has_it():
    sun = geometry.sun_at(at("2006-04-02"))[:, 0] / geometry.AU
    assert sun == pytest.approx([0.9771945, 0.1924424, 0.0834308], abs=1e-5)


def test_passes_and_their_sunlight_are_those_in_skyfields_manual():
    ephemeris = Ephemeris([Elements(ISS)])
    found = contacts(ephemeris, [STATION, STATION], *at("2014-01-23", "2014-01-24"))
    assert np.array(found) == pytest.approx(np.array(PASSES), abs=1, rel=0)
    assert ephemeris.channels(np.ravel(PASSES))["sunlit"].tolist() == [0, 0, 1, 1]
    time = at("2014-01-23T11:18:07")
    elevation = geometry.elevation(ephemeris.states(time), time, STATION)
    assert elevation == pytest.approx(16 + 16 / 60 + 32.6 / 3600, abs=0.01)


def test_beta_follows_from_the_node_and_the_inclination():
    x, y, z = geometry.sun_at(np.array([EPOCH]))[:, 0]
    node, tilt = np.radians([109.4756, 51.6498])
    sine = z * np.cos(tilt) + np.sin(tilt) * (x * np.sin(node) - y * np.cos(node))
    beta = Ephemeris([Elements(ISS)]).channels(np.array([EPOCH]))["beta"]
    assert beta == pytest.approx(np.degrees(np.arcsin(sine / np.linalg.norm([x, y, z]))), abs=0.05)


def test_the_penumbra_is_as_wide_as_the_sun_and_half_lit_at_the_limb():
    radius, disc = 7000.0, geometry.SUN_RADIUS / geometry.AU
    angles = np.arcsin(geometry.EARTH_RADIUS / radius) + disc * np.array(
        [-1.02, -0.5, 0, 0.5, 1.02]
    )
    positions = radius * np.array([-np.cos(angles), np.sin(angles), 0 * angles])
    share = geometry.sunlit(positions, np.array([[geometry.AU], [0], [0]]))
    assert share == pytest.approx([0, 0.1955, 0.5, 0.8045, 1], abs=0.007)  # segments of a disc


@pytest.mark.parametrize("number", [5, 6251, 28057])
def test_the_track_is_whole_at_noon_and_has_the_share_of_eclipse(number):
    ephemeris = Ephemeris([elements := vallados(number)])
    times = elements.epoch + ephemeris.period_at(elements.epoch) * np.arange(2000) / 2000
    orbits, eclipse = ephemeris.track(times)
    position, sun = ephemeris.states(times)[:3], geometry.sun_at(times)
    noon = orbits[np.argmax((position * sun).sum(0) / np.linalg.norm(position, axis=0))]
    assert noon == pytest.approx(round(noon), abs=0.002)
    assert np.diff(orbits) == pytest.approx(1 / 2000, rel=0.02)
    assert eclipse == pytest.approx(1 - ephemeris.channels(times)["sunlit"].mean(), abs=0.015)


@pytest.mark.parametrize("orbit", [ISS, altered("18200-3", "18200-1"), vallados(8195).orbit])
def test_orbits_are_counted_alike_from_times_weeks_apart_even_after_a_decay(orbit):
    ephemeris = Ephemeris([elements := Elements(orbit)])
    times = elements.epoch + np.arange(-20 * DAY, 200 * DAY, 1500)
    orbits, eclipse = ephemeris.track(times)
    assert np.abs(np.diff(orbits) - 1500 / elements.period).max() < 0.2
    assert ephemeris.track(times[::999])[0].tolist() == orbits[::999].tolist()
    assert 0 <= eclipse.min() < eclipse.max() < 0.46


def test_a_decay_makes_a_recent_set_stale():
    ephemeris = Ephemeris([Elements(altered("18200-3", "18200-0"))])
    assert ephemeris.is_stale(EPOCH + DAY * np.array([0.5, 10])).tolist() == [False, True]
    assert "decay" in ephemeris.why_stale(EPOCH + 10 * DAY)


def test_suchai_1_keeps_its_count_of_orbits_and_cools_in_eclipse(flight_data):
    sets, ephemeris, counts = load_elements(flight_data / "cubesats/suchai-1.tle"), Ephemeris(), []
    for each in sets:
        ephemeris.take(each.orbit)
        counts.append(ephemeris.track(np.array([sets[0].epoch + DAY]))[0])
    ephemeris.take(sets[-1].orbit)
    assert (ephemeris.revision, len(ephemeris.sets)) == (260, MOST_SETS)
    assert np.ptp(counts) < 0.001
    table = pl.read_csv(flight_data / "cubesats/suchai-1.csv.gz", try_parse_dates=True)
    times = table["time"].dt.epoch("s").to_numpy().astype(float)
    sunlit, changes = ephemeris.channels(times)["sunlit"], np.diff(table[:, 1:].to_numpy(), axis=0)
    both = np.where(np.diff(times) < 400, sunlit[1:] + sunlit[:-1], np.nan)
    assert (changes[both == 0] < 0).mean(axis=0).min() > 0.75
    assert (changes[both == 2] > 0).mean(axis=0).min() > 0.6
