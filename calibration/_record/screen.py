"""The cue and the signal's quality, on a terminal."""

import os
import select
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from calibration._record.plan import RELAX
from edge.observers.display import _bar_share, link_in_words, printable
from edge.observers.view import _bar, _line
from edge.signal_check import HealthMonitor, channels_of, level_of
from edge.sources.source import Source

_MAX_WIDTH = 80


class TerminalScreen:
    """A live panel, or anywhere but on a terminal a line for each cue. Enter asks for a repeat."""

    def __init__(self, source: Source, monitor: HealthMonitor, plain: bool) -> None:
        self._source = source
        self._monitor = monitor
        self._cue, self._count = "", ""
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._plain = plain or not self._console.is_interactive
        self._live = Live(
            console=self._console, refresh_per_second=12, transient=True, get_renderable=self._panel
        )
        self._keyboard = os.name == "posix" and bool(sys.stdin) and sys.stdin.isatty()
        self._closers = ExitStack()
        if not self._plain:
            if self._keyboard:
                self._closers.enter_context(_without_echo())
            self._closers.enter_context(self._live)

    def cue(self, name: str, number: int, total: int) -> None:
        """Ask for a gesture, or for rest."""
        changed = name != self._cue
        self._cue, self._count = name, f"{number}/{total}"
        if self._plain and changed:
            self.say(f"[{self._count}]  {name.upper()}")

    def say(self, text: str) -> None:
        """A line that stays."""
        self._console.print(printable(text), soft_wrap=self._plain)

    def objected(self) -> bool:
        """Whether Enter was pressed since the last call."""
        pressed = False
        while self._keyboard and select.select([0], [], [], 0)[0] and os.read(0, 1024):
            pressed = True
        return pressed

    def close(self) -> None:
        """Take the panel away."""
        self._closers.close()

    def _panel(self) -> Panel:
        style = "bold reverse" if self._cue in ("", RELAX) else "bold black on green"
        banner = Text(
            f"\n{self._cue.upper() or 'WAITING FOR THE SIGNAL'}\n", style, justify="center"
        )
        grid = Table.grid(padding=(0, 2), expand=True)
        grid.add_column(width=4)
        grid.add_column(ratio=1)
        grid.add_column(width=20)
        faults = self._monitor.faults
        for channel, level in enumerate(map(level_of, channels_of(self._monitor.recent))):
            colour = "red" if channel in faults else "cyan"
            bar = _bar(_bar_share(level), colour)
            grid.add_row(f"emg{channel}", bar, _line(faults.get(channel, f"{level:.0f}"), colour))
        link = self._source.link
        return Panel(
            Group(banner, grid, _line(link_in_words(link) if link else "")),
            title=self._count,
            subtitle="Enter repeats this gesture - Ctrl-C stops",
            width=min(self._console.width, _MAX_WIDTH),
        )


@contextmanager
def _without_echo() -> Iterator[None]:
    """An echoed Enter would push the panel down."""
    import termios

    before = termios.tcgetattr(0)
    termios.tcsetattr(0, termios.TCSANOW, [*before[:3], before[3] & ~termios.ECHO, *before[4:]])
    try:
        yield
    finally:
        termios.tcsetattr(0, termios.TCSANOW, before)
