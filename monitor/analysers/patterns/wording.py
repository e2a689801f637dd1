"""What a `pattern` alert says."""

from typing import Any

from monitor.analysers.patterns.watch import Sighting
from monitor.core.times import iso


def message_of(channel: str, unit: str, sighting: Sighting) -> str:
    if sighting.odd == "offset":
        offset = f"{sighting.offset:+.3g} {unit}".rstrip()
        what = f"has a known shape at an unusual level, {offset} from its nearest match"
    elif sighting.odd == "scale":
        what = f"has a known shape at {sighting.scale:.2f} times its usual swing"
    elif sighting.odd == "detail":
        what = "has a known outline, but fine detail unlike that of any usual cycle"
    else:
        what = "is unlike any usual cycle"
    like = f'; it is like one labelled "{sighting.like}"' if sighting.like else ""
    return f"The cycle of {channel} from {iso(sighting.start)} {what}{like}"


def evidence_of(sighting: Sighting) -> dict[str, Any]:
    return {
        "reason": sighting.odd,
        "oddness": sighting.oddness,
        "cycle_start": iso(sighting.start),
        "cycle_end": iso(sighting.end),
        "nearest": None if sighting.nearest is None else iso(sighting.nearest),
        "quality": sighting.quality,
        "scale": sighting.scale,
        "offset": sighting.offset,
        "shift": sighting.shift,
        "like": sighting.like,
    }
