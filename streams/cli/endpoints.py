"""The flags that name endpoints without a `notify` table."""

from typing import Annotated

from streams.cli.options import option

Webhooks = Annotated[
    list[str] | None,
    option(
        "webhook",
        "Post every alert event here, signed with FOREWARN_WEBHOOK_SECRET. May be repeated.",
        metavar="URL",
    ),
]
Alertmanagers = Annotated[
    list[str] | None,
    option("alertmanager", "Send alerts to this Alertmanager. May be repeated.", metavar="URL"),
]
