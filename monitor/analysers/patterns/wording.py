"""What a `pattern` alert says."""

from typing import Any

from monitor.analysers.patterns.matcher import ScoredCycle
from monitor.core.times import iso


def message_of(channel: str, unit: str, scored: ScoredCycle) -> str:
    if scored.odd == "offset":
        offset = f"{scored.offset:+.3g} {unit}".rstrip()
        what = f"has a known shape at an unusual level, {offset} from its nearest match"
    elif scored.odd == "scale":
        what = f"has a known shape at {scored.scale:.2f} times its usual swing"
    elif scored.odd == "detail":
        what = "has a known outline, but fine detail unlike that of any usual cycle"
    else:
        what = "is unlike any usual cycle"
    like = f'; it is like one labelled "{scored.like}"' if scored.like else ""
    return f"The cycle of {channel} from {iso(scored.start)} {what}{like}"


def evidence_of(scored: ScoredCycle) -> dict[str, Any]:
    return {
        "reason": scored.odd,
        "oddness": scored.oddness,
        "cycle_start": iso(scored.start),
        "cycle_end": iso(scored.end),
        "nearest": None if scored.nearest is None else iso(scored.nearest),
        "quality": scored.quality,
        "scale": scored.scale,
        "offset": scored.offset,
        "shift": scored.shift,
        "like": scored.like,
    }
