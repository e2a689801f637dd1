"""Standard Webhooks headers."""

import hashlib
import re
from collections.abc import Sequence
from datetime import datetime

from standardwebhooks import Webhook


def signed_headers(
    event_id: str, body: bytes, keys: Sequence[bytes], now: datetime
) -> dict[str, str]:
    """The id is the same for every attempt; the time, and so the signature, is the attempt's."""
    # The signed text is joined by dots, and a header cannot hold every character.
    if not re.fullmatch(r"[\w-]{1,256}", event_id, re.ASCII):
        event_id = hashlib.sha256(event_id.encode()).hexdigest()
    headers = {"webhook-id": event_id, "webhook-timestamp": str(int(now.timestamp()))}
    if keys:
        signatures = (Webhook(key).sign(event_id, now, body.decode()) for key in keys)
        headers["webhook-signature"] = " ".join(signatures)
    return headers
