"""Where the flight data is: beside the checkout, unless FOREWARN_FLIGHT_DATA says otherwise."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
_BESIDE_CHECKOUT = ROOT.parent / "shared" / "data"
FLIGHT_DATA = Path(os.environ.get("FOREWARN_FLIGHT_DATA", _BESIDE_CHECKOUT))
