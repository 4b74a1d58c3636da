"""Text for the user, written so that a stalled terminal or pipe costs only the text."""

import math
import os
import select
from collections.abc import Callable
from typing import TextIO

from edge.observers.base import Event, EventKind, Observer, Snapshot
from edge.observers.outlet import Outlet
from edge.sources.source import LinkStatus

Write = Callable[[str], object]

_WAITING_LINES = 10_000
_LINK_REPORT_EVERY = 60.0


def unbuffered(stream: TextIO) -> Write:
    """Write past the stream's buffer, whose lock a stuck thread would hold when Python exits."""
    try:
        descriptor = stream.fileno()
    except (OSError, ValueError):
        return stream.write

    def write(text: str) -> None:
        data = text.encode(stream.encoding, "replace")
        while data:
            try:
                data = data[os.write(descriptor, data) :]
            except BlockingIOError:
                select.select([], [descriptor], [])

    return write


def _bar_share(level: float) -> float:
    """How much of a display's bar a level fills. It is logarithmic, so that rest shows too."""
    return math.log1p(level) / math.log1p(128)


def printable(text: str) -> str:
    """File and device names may hold control characters; a terminal must not obey them."""
    return "".join(c if c.isprintable() else "?" for c in text)


def event_line(event: Event) -> str:
    """One event on one line."""
    return f"{event.time:8.2f} s  {event.kind:6}  {printable(event.text)}"


def link_in_words(link: LinkStatus) -> str:
    """Battery, measured rate and the counts of what went wrong."""
    battery = "?" if link.battery_percent is None else link.battery_percent
    rate = "?" if link.rate_hz is None else round(link.rate_hz)
    return (
        f"battery {battery}%, {rate} Hz; packets: {link.lost_packets} lost, "
        f"{link.repeated_packets} repeated, {link.odd_packets} odd; "
        f"{link.disconnects} disconnects"
    )


class PlainLines(Observer):
    """A line for each event, and one a minute on the armband's link."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._link_due = 0.0
        self._reported_drops = 0
        self._outlet = Outlet(self._print, period=0.02, capacity=_WAITING_LINES)

    def on_event(self, event: Event) -> None:
        """Queue the line."""
        self._outlet.put(event)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """Report the link once its rate has been measured."""
        link = snapshot.link
        if link and link.rate_hz is not None and snapshot.time >= self._link_due:
            self._link_due = snapshot.time + _LINK_REPORT_EVERY
            self._outlet.put(Event(snapshot.time, EventKind.NOTICE, link_in_words(link)))

    def close(self) -> None:
        """Print what is waiting, unless nobody is reading."""
        self._outlet.close()

    def _print(self, events: list[Event]) -> None:
        lines = [event_line(event) + "\n" for event in events]
        if dropped := self._outlet.dropped - self._reported_drops:
            self._reported_drops += dropped
            lines.append(f"({dropped} lines were dropped because the output was not being read)\n")
        self._write("".join(lines))
