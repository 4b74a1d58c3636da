"""What the page's stop, clear, jog and limits put on the wire, frame by frame."""

import pytest

from firmware_bridge.drivers._controls import FramedControls
from firmware_bridge.errors import BridgeError
from firmware_bridge.protocol._wearer_tags import as_code, tag_of
from firmware_bridge.protocol.messages import (
    JOG,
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

STORED = Limits(200, 700, 450, 900, "Ann")
STOP, CLEAR, DISARM = ((kind, b"") for kind in (Kind.STOP, Kind.CLEAR, Kind.DISARM))
SLOW_RELEASE = (Kind.RELEASE, RELEASE.pack(0))
PULL, STAND, PAY = ((Kind.JOG, JOG.pack(counts)) for counts in (25, 0, -25))


class Wire:
    """Stands in for the client, with a controller that says whatever it is told to."""

    def __init__(self):
        self.greeting = Greeting("1.1.0", 500, 1500, STORED)
        self.telemetry = Telemetry(State.DISARMED, Fault.NONE, 300, 300, 0, 0, 0, 0, 0)
        self.session, self.now, self.sent = 7, 0.0, []
        self.controls = FramedControls(self, "Ann", lambda: self.now)

    def send(self, kind, payload=b""):
        self.sent.append((kind, payload))

    def disarm(self):
        self.send(Kind.DISARM)

    def taken(self):
        sent, self.sent = self.sent, []
        return sent

    def talk(self, after=0.0, **reported):
        """What one turn sends, or None once the driver may speak again."""
        self.now += after
        self.telemetry, self.sent = self.telemetry._replace(**reported), []
        controls = self.controls
        silent = controls.busy and controls.talk(self.greeting, self.telemetry)
        assert silent or not self.sent
        return self.taken() if silent else None


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def fitting(wire):
    wire.controls.take_over()
    assert wire.taken() == [DISARM]
    return wire


def test_left_alone_they_say_nothing(wire):
    assert not wire.controls.busy
    assert not wire.controls.talk(wire.greeting, wire.telemetry) and not wire.sent
    assert not wire.controls.talk(wire.greeting, wire.telemetry._replace(fault=Fault.STALL))


def test_a_reading_needs_the_greeting_and_a_report(wire):
    wire.talk(fault=Fault.STALL, cause=Cause.RESISTED, setbacks=2)
    reading = wire.controls.reading
    assert (reading.position, *reading[4:]) == (
        *(300, (200, 700), "Ann"),
        *(Fault.STALL, Cause.RESISTED, 2),
    )
    wire.greeting = wire.greeting._replace(limits=None)
    assert wire.controls.reading[4:6] == (None, "")
    for missing in ("greeting", "telemetry"):
        silent = Wire()
        setattr(silent, missing, None)
        assert silent.controls.reading is None


def test_another_wearer_disarms(wire):
    assert wire.controls.wearer == "Ann"
    wire.controls.expect("Bo")
    assert (wire.controls.wearer, wire.taken()) == ("Bo", [DISARM])


def test_a_stop_goes_at_once_and_again_until_it_has_latched(wire):
    wire.controls.stop()
    assert wire.taken() == [STOP] == wire.talk(after=60)
    assert wire.talk(fault=Fault.HOST_STOP) is None
    wire.controls.clear()
    assert wire.talk(fault=Fault.NONE) is None


def test_nothing_is_written_to_a_controller_that_has_not_been_heard(wire):
    report, wire.telemetry = wire.telemetry, None
    wire.controls.stop()
    assert not wire.sent
    wire.telemetry = report
    assert wire.talk() == [STOP]


def test_clearing_is_asked_for_a_second_and_only_in_a_session(wire):
    wire.controls.clear()
    assert wire.talk(after=0.9, fault=Fault.STALL) == [CLEAR]
    wire.session = NO_SESSION
    assert wire.talk() == []
    assert wire.talk(after=0.1) is None


def test_clearing_ends_the_stop_that_was_asked_for(wire):
    wire.controls.stop()
    wire.controls.clear()
    assert wire.talk() == [STOP]
    assert wire.talk(fault=Fault.HOST_STOP) == [CLEAR]
    assert wire.talk(fault=Fault.NONE) is None


def test_a_clearing_that_is_done_does_not_clear_the_next_fault(wire):
    wire.controls.clear()
    assert wire.talk() is None
    wire.controls.take_over()
    assert wire.talk(fault=Fault.STALL) == []


def test_a_stop_overrules_an_earlier_clearing_and_pay_out(fitting):
    fitting.controls.clear()
    fitting.controls.hand_back()
    fitting.controls.stop()
    assert fitting.talk(fault=Fault.HOST_STOP) is None


@pytest.mark.parametrize("greeting", [None, Greeting("1.0.0", 500, 1500, STORED)])
def test_firmware_that_cannot_let_go_is_not_jogged(wire, greeting):
    wire.greeting = greeting
    with pytest.raises(BridgeError, match="Reflash"):
        wire.controls.take_over()
    assert not wire.controls.busy


def test_a_jog_is_repeated_and_ends_at_once(fitting):
    assert fitting.talk() == [STAND]
    fitting.controls.jog(0)
    fitting.controls.jog(1)
    assert not fitting.sent and fitting.talk() == [PULL] == fitting.talk(after=5)
    fitting.controls.jog(-1)
    assert not fitting.sent and fitting.talk() == [PAY]
    fitting.controls.jog(0)
    assert fitting.taken() == [STAND] == fitting.talk()


def test_no_jog_goes_out_under_a_stop_or_without_a_session(fitting):
    fitting.controls.jog(1)
    assert fitting.talk(fault=Fault.STOP_BUTTON) == []
    fitting.session = NO_SESSION
    assert fitting.talk(fault=Fault.NONE) == []
    fitting.controls.jog(0)
    assert not fitting.sent


def test_a_setback_ends_the_jog_and_pays_out_until_the_operator_jogs_again(fitting):
    assert fitting.talk(setbacks=1) == [STAND]
    fitting.controls.jog(1)
    assert fitting.talk() == [PULL]
    assert fitting.talk(setbacks=2) == [SLOW_RELEASE]
    fitting.controls.jog(0)
    assert fitting.talk(after=0.9) == [SLOW_RELEASE]
    assert fitting.talk(after=0.1) == [STAND]
    fitting.controls.jog(1)
    assert fitting.talk(setbacks=3) == [SLOW_RELEASE]
    assert fitting.talk(after=2) == [STAND]
    fitting.controls.jog(1)
    assert fitting.talk(setbacks=4) == [SLOW_RELEASE]
    fitting.controls.jog(1)
    assert fitting.talk() == [PULL]


def test_a_jog_before_the_first_report_is_no_setback(fitting):
    fitting.controls.jog(1)
    assert fitting.talk() == [PULL]


def test_taking_over_again_forgets_the_jog_and_the_limits(fitting):
    fitting.controls.jog(1)
    fitting.controls.store(100, 600, "Ann")
    fitting.controls.take_over()
    assert fitting.talk() == [STAND]


def test_handing_back_asks_for_a_pay_out_for_a_second(fitting):
    fitting.controls.jog(1)
    fitting.controls.hand_back()
    assert fitting.taken() == [DISARM]
    assert fitting.talk(after=0.9, setbacks=1) == [SLOW_RELEASE]
    assert fitting.talk(after=0.1) is None


def test_a_pay_out_under_way_is_not_asked_for_again(fitting):
    fitting.controls.hand_back()
    assert fitting.talk(drive=-1) is None
    fitting.controls.take_over()
    assert fitting.talk(drive=0) == [STAND]


@pytest.mark.parametrize(
    ("old", "ceilings", "expected"),
    [
        (STORED, (500, 1500), (450, 900)),
        (STORED._replace(wearer=as_code(tag_of("Ann"))), (500, 1500), (450, 900)),
        (STORED._replace(wearer="Bo"), (500, 1500), (400, 800)),
        (Limits(200, 700, 150, 300, "Bo"), (500, 1500), (150, 300)),
        (None, (500, 1500), (400, 800)),
        (None, (250, 600), (250, 600)),
    ],
)
def test_new_limits_never_pull_harder_than_this_wearers_old_ones_or_the_defaults(
    fitting, old, ceilings, expected
):
    fitting.greeting = Greeting("1.1.0", *ceilings, old)
    fitting.controls.store(100, 600, "ann")
    wanted = Limits(100, 600, *expected, "ann")
    assert fitting.taken() == [DISARM] and fitting.talk(state=State.ARMED) == []
    assert fitting.talk(state=State.DISARMED) == [(Kind.STORE_LIMITS, wanted.pack())]
    fitting.greeting = fitting.greeting._replace(limits=wanted)
    assert fitting.talk() == []


def test_limits_are_not_stored_without_a_greeting(fitting):
    fitting.greeting = None
    fitting.controls.store(100, 600, "Ann")
    assert not fitting.sent
