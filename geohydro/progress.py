"""Progress, sent to the ``geohydro`` logger so that scripts stay quiet unless they ask for it."""

import logging

LOGGER = logging.getLogger("geohydro")


def stage(text: str, fraction: float | None = None) -> None:
    """Say what is starting. Repeat the same text with a `fraction` from 0 to 1 inside a long stage."""
    LOGGER.info("%s", text, extra={"fraction": fraction})
