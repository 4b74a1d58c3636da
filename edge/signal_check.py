"""Tells a bad electrode from a working muscle, so that only the muscle moves the motor.

This is the interface and the wording. The rules are in `edge._signal_rules`, and again in C.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from edge import _signal_rules
from edge._signal_rules import Fault
from edge.arrays import CHANNELS, HOP, Int8Array
from edge.errors import EdgeError

try:
    from edge.native._signal_check import Check as _Check
except ImportError:
    from edge._signal_rules import Check as _Check  # type: ignore[assignment]

WINDOW = 20
"""Samples that a diagnosis rests on: 100 ms, which holds whole periods of 50 and 60 Hz."""
STARTING = "checking the signal"

FLAT = "flat"
SATURATED = "saturated"
HUM = "picking up mains hum"
DRIFT = "drifting"
NOISE = "noisy"
SILENT = "silent"

_WORDS = {
    Fault.FLAT: FLAT,
    Fault.STILL: FLAT,
    Fault.SATURATED: SATURATED,
    Fault.HUM: HUM,
    Fault.DRIFT: DRIFT,
    Fault.NOISE: NOISE,
    Fault.SILENT: SILENT,
}
_OUT_OF_REACH = 256


@dataclass(frozen=True)
class HealthSettings:
    """Limits, in the Myo's own units (-128..127), past which an electrode counts as lifted."""

    hum_level: float = 12.0
    drift_level: float = 40.0
    noise_ratio: float = 16.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not getattr(self, field.name) > 0:
                raise EdgeError(f"{field.name} must be above 0.")


def channels_of(samples: bytes) -> list[list[int]]:
    """Each channel's values, from int8 samples laid end to end."""
    values = memoryview(samples).cast("b").tolist()
    return [values[channel::CHANNELS] for channel in range(CHANNELS)]


def level_of(values: Sequence[int]) -> float:
    """The root mean square about the mean."""
    spread = len(values) * sum(value * value for value in values) - sum(values) ** 2
    return math.sqrt(spread) / len(values) if values else 0.0


def diagnose(samples: bytes, settings: HealthSettings) -> dict[int, str]:
    """What looks wrong with each channel at the end of at least `WINDOW` samples.

    This is one look. `HealthMonitor` waits to see whether the milder signs last.
    """
    emg = np.frombuffer(samples, np.int8).reshape(-1, CHANNELS)[-_signal_rules.HISTORY :]
    if len(emg) < WINDOW:
        raise EdgeError(f"a diagnosis needs {WINDOW} samples, not {len(emg)}.")
    check = _signal_rules.Check(*_limits(settings))
    check.push(emg[len(emg) % HOP :])
    return _in_words([sign.fault for sign in check.signs])


def describe(faults: dict[int, str]) -> str:
    """One sentence that names the channels at fault and the remedy."""
    kinds = list(dict.fromkeys(faults.values()))
    if len(faults) == CHANNELS:
        advice = "if the band is on, tense the hand for two seconds; " if kinds == [SILENT] else ""
        return f"every channel is {' or '.join(kinds)}: {advice}is the armband on the arm?"
    parts = []
    for kind in kinds:
        names = [f"emg{channel}" for channel, fault in faults.items() if fault == kind]
        parts.append(f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} {kind}")
    return f"{'; '.join(parts)}: check the contact with the skin"


class HealthMonitor:
    """Follows a stream, and holds each fault until the model has had time to forget it.

    `faults` names each channel at fault. All eight means: band off, or nothing usable.
    """

    def __init__(self, settings: HealthSettings | None = None) -> None:
        self._check = _Check(*_limits(settings or HealthSettings()))
        self.reset()

    @property
    def recent(self) -> bytes:
        """The last quarter of a second of samples, for `channels_of`."""
        return self._check.recent()

    def reset(self) -> None:
        """Forget the signal so far. A band that has come off must still show that it is back on."""
        self._check.reset()
        self._verdict: bytes | None = None
        self._problem: str | None = STARTING
        self.faults: dict[int, str] = {}

    def push(self, emg: Int8Array, urgent: bool = False) -> str | None:
        """Take the next samples, and say why the signal cannot be trusted, if it cannot.

        Every hop is checked, so `urgent` makes no difference.
        """
        verdict = self._check.push(emg)
        if verdict != self._verdict:
            self._verdict = verdict
            self.faults = _in_words(verdict or ())
            self._problem = describe(self.faults) if self.faults else None
        return self._problem


def _limits(settings: HealthSettings) -> list[int]:
    levels = settings.hum_level, settings.drift_level, settings.noise_ratio
    return [math.ceil(WINDOW * min(level, _OUT_OF_REACH)) for level in levels]


def _in_words(faults: Sequence[int]) -> dict[int, str]:
    return {channel: _WORDS[Fault(fault)] for channel, fault in enumerate(faults) if fault}
