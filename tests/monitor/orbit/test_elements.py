"""Reading element sets, and refusing bad ones."""

import json

import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Orbit
from monitor.orbit.elements import Elements
from monitor.orbit.formats import parse_elements
from tests.support.elements import EPOCH, ISS, ISS_OMM, ISS_TEXT, altered, days_later, text_of

SPACE_TRACK = {key: str(value) for key, value in ISS_OMM.items()} | {
    "MEAN_ELEMENT_THEORY": "SGP4",
    "EPHEMERIS_TYPE": "0",
    "DECAY_DATE": None,
}


def omm(**changes):
    return json.dumps([ISS_OMM | changes])


@pytest.mark.parametrize(
    "text",
    [
        f"ISS (ZARYA)\r\n{ISS.line1}  \r\n\r\n{ISS.line2}",
        f"# fetched today\n0 ISS\n{ISS_TEXT}1 KUNS\n{ISS_TEXT}",
        text_of(altered("25544", "A5544")),
        omm(),
        omm(EPOCH="2014-01-20T22:23:04Z", NORAD_CAT_ID=799_500_001),
        json.dumps(SPACE_TRACK),
    ],
)
def test_every_format_gives_the_same_orbit(text):
    [elements], times = parse_elements(text), EPOCH + np.array([0.0, 86400.0])
    assert elements.epoch == pytest.approx(EPOCH, abs=0.001)
    assert elements.states(times) == pytest.approx(Elements(ISS).states(times), abs=0.01)


def test_one_object_is_chosen_and_its_sets_are_put_in_order():
    other = altered("25544", "00005")
    text = text_of(days_later(2), Orbit(other.line1[:-1] + "x", other.line2), ISS)
    assert [each.orbit for each in parse_elements(text, 25544)] == [ISS, days_later(2)]
    with pytest.raises(ForewarnError, match="no set of object 7, only of 25544, 5"):
        parse_elements(text, 7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("No GP data found", "holds no element set"),
        (ISS_TEXT.replace("51.6498", "51.6499"), "line 2 ends in the checksum 3, .* give 4"),
        (ISS_TEXT.replace("  ", " "), "line 1 has 64 characters, not 69"),
        (ISS_TEXT + ISS.line1, "set at line 3: TLE line 2 must"),
        (ISS_TEXT + ISS.line2, "line 3: expected line 1"),
        (text_of(altered("2 25544", "2 25545")), "object 25544 and line 2 of object 25545"),
        (text_of(altered(" 51.6498 ", "51.6498  ")), "columns 8 to 16, .* inclination"),
        (text_of(altered("-3 0 ", "-3 4 ")), "SGP4-XP"),
        (text_of(altered("15.498", "18.498")), "cannot propagate .* decayed"),
        (text_of(altered("15.49815350", " 0.00000000")), "cannot propagate"),
        (text_of(ISS, altered("25544", "00005")), "objects 25544, 5; choose one with --norad"),
        (omm()[:-5], "not valid JSON"),
        ("[5]", "set 1: an OMM is a JSON object"),
        (omm(BSTAR=None), "set 1: the OMM lacks BSTAR"),
        (omm(ECCENTRICITY="nan"), "ECCENTRICITY is 'nan'"),
        (omm(EPOCH="today"), "EPOCH is 'today'"),
        (omm(MEAN_ELEMENT_THEORY="DSST"), "only SGP4"),
    ],
)
def test_a_bad_set_is_refused_with_its_cause_and_place(text, cause):
    with pytest.raises(ForewarnError, match=cause):
        parse_elements(text)
