"""The live terminal view. It is drawn on its own thread, from the newest snapshot."""

import io
import shutil
from collections import deque
from collections.abc import Sequence

from rich.console import Console, Group
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from edge.observers.base import Event, Observer, Snapshot
from edge.observers.display import Write, _bar_share, event_line, link_in_words, printable
from edge.observers.outlet import Outlet
from edge.recordings.recording import REST
from edge.signal_check import STARTING, channels_of, level_of

_EVENT_LINES = 4
_MAX_WIDTH = 100
_FRAME_S = 0.08


class LiveView(Observer):
    """Channel levels, intent, confidence and tendon position, redrawn in place.

    Intent and motor changes pass through the panel. Other events stay above it as lines.
    """

    def __init__(self, write: Write, title: str, classes: Sequence[str], encoding: str) -> None:
        self._write = write
        self._title = title
        self._classes = classes
        self._console = Console(
            file=io.TextIOWrapper(io.BytesIO(), encoding), force_terminal=True, highlight=False
        )
        self._events: deque[Event] = deque(maxlen=_EVENT_LINES)
        self._kept: deque[Event] = deque(maxlen=1000)
        self._snapshot: Snapshot | None = None
        self._height = 0
        self._ended = False
        self._redraws: Outlet[None] = Outlet(self._draw, _FRAME_S, capacity=1)

    def on_event(self, event: Event) -> None:
        """Keep the event for the next frame."""
        (self._events if event.kind in ("intent", "motor") else self._kept).append(event)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """Ask for a frame."""
        self._snapshot = snapshot
        self._redraws.put(None)

    def close(self) -> None:
        """Draw the last frame, unless the terminal is stalled."""
        self._ended = True
        self._redraws.put(None)
        self._redraws.close()

    def _draw(self, _: list[None]) -> None:
        columns, rows = shutil.get_terminal_size()
        lines = []
        if self._snapshot:
            with self._console.capture() as capture:
                self._console.size = (min(columns, _MAX_WIDTH), rows)
                events = list(self._events)
                panel = render(self._snapshot, events, self._title, self._classes)
                if self._ended:
                    panel.subtitle = "ended: the motor is stopped"
                self._console.print(panel)
            lines = capture.get().splitlines()[: max(rows - 1, 1)]
        kept = [event_line(self._kept.popleft()) for _ in range(len(self._kept))]
        back = f"\x1b[{self._height}F" if self._height else ""
        self._height = len(lines)
        clear = "\x1b[J" if kept else ""
        self._write(back + clear + "".join(f"{line}\n" for line in [*kept, *lines]) + "\x1b[J")


def render(
    snapshot: Snapshot, events: Sequence[Event], title: str, classes: Sequence[str]
) -> Panel:
    """One frame."""
    grid = Table.grid(padding=(0, 2), expand=True)
    grid.add_column(style="bold", width=10)
    grid.add_column(ratio=1)
    grid.add_column(width=26)
    for channel, level in enumerate(map(level_of, channels_of(snapshot.recent))):
        fault = snapshot.faults.get(channel)
        bar = _bar(_bar_share(level), "red" if fault else "cyan")
        grid.add_row(f"emg{channel}", bar, _line(fault or f"{level:.0f}", "red" if fault else ""))
    grid.add_row()

    decision, motor = snapshot.decision, snapshot.motor
    names = Text(no_wrap=True)
    for intent, name in enumerate(classes):
        active = "bold reverse" if intent == REST else "bold black on green"
        chosen = decision is not None and decision.intent == intent
        names.append(f" {printable(name)} ", active if chosen else "dim").append(" ")
    grid.add_row("intent", names, "")
    confidence = decision.confidence if decision else 0.0
    grid.add_row("confidence", _bar(confidence, "green"), f"{confidence:.2f}")
    pulled = "" if motor.position is None else f"{motor.position:.0%} pulled in, "
    grid.add_row("tendon", _bar(motor.position or 0, "magenta"), _line(pulled + motor.state))

    if snapshot.problem and snapshot.problem != STARTING:
        verdict = Text(printable(f"Motor stopped: {snapshot.problem}"), "bold red")
    elif motor.fault:
        verdict = Text(printable(f"Motor fault: {motor.fault}"), "bold red")
    elif motor.notice:
        verdict = Text(printable(f"Note: {motor.notice}"), "yellow")
    else:
        verdict = (
            _line(f"Held back: {motor.gate}", "yellow") if motor.gate else _line("Signal good")
        )
    link = [_line(link_in_words(snapshot.link))] if snapshot.link else []
    log = [_line(event_line(event), "dim") for event in events]
    log += [Text()] * (_EVENT_LINES - len(log))
    return Panel(
        Group(grid, Text(), verdict, *link, *log),
        title=_line(title),
        subtitle=f"{snapshot.time:.1f} s - Ctrl-C stops",
    )


def _bar(share: float, colour: str) -> ProgressBar:
    return ProgressBar(1.0, share, complete_style=colour, finished_style=colour)


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")
