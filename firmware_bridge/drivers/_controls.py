"""What an operator can do to a motor while a control loop drives it. Nothing here waits."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from firmware_bridge.errors import BridgeError
from firmware_bridge.link.cable import Clock
from firmware_bridge.link.client import Client
from firmware_bridge.maintenance.guide import DEFAULT_CURRENT_MA, DEFAULT_SPEED
from firmware_bridge.protocol._wearer_tags import stands_for
from firmware_bridge.protocol.messages import (
    JOG,
    MAX_POSITION,
    MIN_POSITION,
    MIN_TRAVEL,
    NO_SESSION,
    RELEASE,
    Cause,
    Fault,
    Greeting,
    Kind,
    Limits,
    State,
    Telemetry,
)

# How far the target runs ahead of the tendon, and so the most that a hung host lets it travel.
_JOG_STEP = 25
_KEEP_ASKING_S = 1.0
_SLOWLY = 0


class Reading(NamedTuple):
    """A motor's state, for setting it up. Positions are in its own counts, and grow as it pulls.

    Attributes:
        position: Where the tendon is.
        lowest: The least that a limit may be.
        highest: The most.
        least_travel: How far apart the two limits must be.
        limits: The stored slack and pulled-in limits, if there are any.
        wearer: The code stored with them.
        fault: Why a stop is latched.
        cause: What got in the way of the last movement.
        setbacks: Changes whenever the motor gives up a pull, which ends a jog and pays out.
    """

    position: int
    lowest: int
    highest: int
    least_travel: int
    limits: tuple[int, int] | None
    wearer: str
    fault: Fault
    cause: Cause
    setbacks: int


class Controls(ABC):
    """Call these on the loop's thread. They take effect as the driver goes on taking Commands."""

    @property
    @abstractmethod
    def reading(self) -> Reading | None:
        """None while the motor does not answer."""

    @abstractmethod
    def expect(self, wearer: str) -> None:
        """Disarm, and arm only while the stored limits carry this code. An empty one fits all."""

    @abstractmethod
    def stop(self) -> None:
        """Latch a stop, now or as soon as the motor answers."""

    @abstractmethod
    def clear(self) -> None:
        """End a latched stop, if its cause has gone."""

    @abstractmethod
    def take_over(self) -> None:
        """Ignore Commands until `hand_back`. Raises BridgeError if jogging would not be safe."""

    @abstractmethod
    def jog(self, way: int) -> None:
        """Once taken over, slowly pull in (1), pay out (-1) or stand (0), until told otherwise."""

    @abstractmethod
    def store(self, slack: int, pulled: int, wearer: str) -> None:
        """Once taken over, stand and store these limits. `reading` shows them when it is done."""

    @abstractmethod
    def hand_back(self) -> None:
        """Pay out, and obey Commands again."""


class FramedControls(Controls):
    """For the project's own controller."""

    def __init__(self, client: Client, wearer: str, clock: Clock) -> None:
        self.wearer = wearer
        self.busy = False
        """Whether `talk` has anything to say."""
        self._client = client
        self._clock = clock
        self._stop_owed = self._taken_over = False
        self._clear_until = self._release_until = -math.inf
        self._way = self._setbacks = 0
        self._to_store: Limits | None = None

    @property
    def reading(self) -> Reading | None:
        greeting, telemetry = self._client.greeting, self._client.telemetry
        if greeting is None or telemetry is None:
            return None
        limits = greeting.limits
        return Reading(
            telemetry.position,
            MIN_POSITION,
            MAX_POSITION,
            MIN_TRAVEL,
            (limits.slack, limits.pulled) if limits else None,
            limits.wearer if limits else "",
            telemetry.fault,
            telemetry.cause,
            telemetry.setbacks,
        )

    def expect(self, wearer: str) -> None:
        self.wearer = wearer
        self._client.disarm()

    def stop(self) -> None:
        self.busy = self._stop_owed = True
        self._clear_until = self._release_until = -math.inf
        if self._client.telemetry:
            self._client.send(Kind.STOP)

    def clear(self) -> None:
        self.busy = True
        self._clear_until = self._clock() + _KEEP_ASKING_S

    def take_over(self) -> None:
        greeting = self._client.greeting
        if not (greeting and greeting.lets_go):
            raise BridgeError(
                "this controller's firmware cannot let go after a jog. Reflash it, or set the "
                "limits with `edge-motor limits`."
            )
        self._client.disarm()
        self.busy = self._taken_over = True
        self._way, self._to_store = 0, None

    def jog(self, way: int) -> None:
        if self._way and not way and self._client.session != NO_SESSION:
            self._client.send(Kind.JOG, JOG.pack(0))
        self._way = way
        if way:
            self._release_until = -math.inf

    def store(self, slack: int, pulled: int, wearer: str) -> None:
        greeting = self._client.greeting
        if greeting is None:
            return
        speed = min(DEFAULT_SPEED, greeting.max_speed)
        current_ma = min(DEFAULT_CURRENT_MA, greeting.max_current_ma)
        if (old := greeting.limits) and stands_for(old.wearer, wearer):
            speed, current_ma = old.speed, old.current_ma
        elif old:
            # Nobody inherits a harder pull from someone else.
            speed, current_ma = min(speed, old.speed), min(current_ma, old.current_ma)
        self._client.disarm()
        self._to_store = Limits(slack, pulled, speed, current_ma, wearer)

    def hand_back(self) -> None:
        self._client.disarm()
        self._taken_over, self._way, self._to_store = False, 0, None
        self._release_until = self._clock() + _KEEP_ASKING_S

    def talk(self, greeting: Greeting, telemetry: Telemetry) -> bool:
        """Send what is due. True while the driver must keep silent."""
        client, now = self._client, self._clock()
        if self._way and telemetry.setbacks != self._setbacks:
            # A jog that crossed this report on the wire has cancelled the controller's pay-out.
            self._way, self._release_until = 0, now + _KEEP_ASKING_S
        self._setbacks = telemetry.setbacks
        if self._stop_owed and not telemetry.fault:
            client.send(Kind.STOP)
        elif telemetry.fault and now < self._clear_until:
            self._stop_owed = False
            if client.session != NO_SESSION:
                client.send(Kind.CLEAR)
        elif now < self._release_until and telemetry.drive >= 0:
            client.send(Kind.RELEASE, RELEASE.pack(_SLOWLY))
        elif self._taken_over:
            if client.session != NO_SESSION and not telemetry.fault:
                self._fit(greeting, telemetry)
        else:
            self.busy = self._stop_owed = False
            self._clear_until = self._release_until = -math.inf
        return self.busy

    def _fit(self, greeting: Greeting, telemetry: Telemetry) -> None:
        if self._to_store is None:
            self._client.send(Kind.JOG, JOG.pack(self._way * _JOG_STEP))
        elif telemetry.state is State.DISARMED and greeting.limits != self._to_store:
            self._client.send(Kind.STORE_LIMITS, self._to_store.pack())
