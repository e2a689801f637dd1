"""What an answer means, and how long to leave an endpoint alone after it."""

import math
import random
from email.utils import parsedate_to_datetime
from http import HTTPStatus

from monitor.core.times import seconds_of

FIRST_BACKOFF = 0.5
LONGEST_RETRY_AFTER = 3600.0

# These blame the message. Every other failure blames the endpoint, which may recover.
REFUSALS = (400, 413, 422)
MOST_REFUSALS = 5


def backoff(failures: int, longest: float) -> float:
    """Doubles with each failure in a row. The jitter keeps workers from returning together."""
    return min(FIRST_BACKOFF * 2.0 ** min(failures - 1, 30), longest) * random.uniform(0.5, 1)


def pause_asked_for(status: int, retry_after: str, now: float) -> float:
    """The seconds that an answer asks for. 410 Gone asks never to be called again.

    >>> pause_asked_for(429, "120", now=0)
    120.0
    >>> pause_asked_for(503, "Thu, 01 Jan 1970 00:01:00 GMT", now=15)
    45.0
    """
    if status == HTTPStatus.GONE:
        return math.inf
    try:
        if retry_after.strip().replace(".", "", 1).isdecimal():
            seconds = float(retry_after)
        else:
            seconds = seconds_of(parsedate_to_datetime(retry_after)) - now
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), LONGEST_RETRY_AFTER)
