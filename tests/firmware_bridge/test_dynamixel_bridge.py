"""What the bridge reads and writes, packet by packet, on a control table that never moves."""

import struct

import pytest

from firmware_bridge.link._dynamixel import bus as table
from firmware_bridge.link._dynamixel.bridge import NOTE, REQUESTS, Bridge
from firmware_bridge.link._dynamixel.bus import NoAnswerError, RefusedError
from firmware_bridge.link._dynamixel.memory import MODELS, Memory
from firmware_bridge.protocol import messages
from firmware_bridge.protocol.framing import Frame, FrameReader, encode
from firmware_bridge.protocol.messages import Fault, Greeting, Kind, Limits, State, Telemetry

pytestmark = pytest.mark.firmware

TORQUE, WATCHDOG, GOAL = table.TORQUE_ENABLE, table.BUS_WATCHDOG, table.PROFILE_TO_GOAL
LOWEST, HIGHEST = table.MIN_POSITION_LIMIT, table.MAX_POSITION_LIMIT
FITTED = {
    table.MODEL_NUMBER: 1020,
    table.FIRMWARE_VERSION: 48,
    table.OPERATING_MODE: 5,
    LOWEST: 801,
    HIGHEST: 3202,
    table.VELOCITY_LIMIT: 400,
    table.CURRENT_LIMIT: 100,
    table.SHUTDOWN: 0x3D,
    NOTE: 1920,
}
# 2,000 counts a second, in units of 0.229 turns a minute.
CATCH_UP = 511


class Table:
    """A bus, and the host at the bridge's other end. `fails` has errors to raise, by register."""

    id = 1

    def __init__(self, changes=(), ticks=800):
        self.values, self.fails = FITTED | dict(changes), {}
        self.ticks, self.lag, self.current = ticks, 0, 0
        self.written, self.asked, self.frames = [], [], []
        self.ms = self.sequence = self.session = 0
        self.bridge = Bridge(self, lambda: self.ms / 1000)

    def get(self, register):
        self._reach(register)
        self.asked.append(register)
        return self.values.get(register, 0)

    def read(self, register):
        self._reach(register)
        return struct.pack("<hiiii", self.current, 0, self.ticks, 0, self.ticks + self.lag)

    def put(self, register, value):
        self.values[register] = struct.unpack("<iii", value) if register is GOAL else value
        self.written.append((register, self.values[register]))
        self._reach(register)

    def reboot(self):
        self.written.append("reboot")

    def _reach(self, register):
        if errors := self.fails.get(register):
            raise errors.pop()

    def send(self, kind, payload=b""):
        self.sequence += 1
        self.bridge.write(encode(Frame(kind, self.sequence, self.session, payload)))

    def run(self, cycles, every_ms=20):
        """What was written."""
        self.written, self.asked, self.frames = [], [], []
        for _ in range(cycles):
            self.ms += every_ms
            self.send(Kind.HEARTBEAT)
            self.bridge.cycle()
            self.frames += FrameReader().feed(self.bridge.read())
        return self.written

    def greeted(self):
        self.run(1), self.send(Kind.HELLO), self.run(1)
        self.session = self.frames[0].session
        return self

    def armed(self):
        self.greeted().send(Kind.ARM, messages.ARM.pack(10_000))
        return self

    def engaged(self):
        self.armed().run(8)
        assert self.values[TORQUE]
        return self

    @property
    def report(self):
        return Telemetry.unpack(self.frames[-1].payload)


def engaging(current=100, ticks=800):
    return [
        (WATCHDOG, 0),
        (table.GOAL_CURRENT, current),
        (GOAL, (0, CATCH_UP, ticks)),
        (WATCHDOG, 10),
        (TORQUE, 1),
    ]


@pytest.mark.parametrize("turns", [0, 2, -1])
def test_torque_comes_last_with_the_goal_where_the_spool_is_and_the_watchdog_set(turns):
    ticks = 803 + 4096 * turns
    bus = Table(ticks=ticks).armed()
    assert bus.run(20) == engaging(ticks=ticks) and bus.report.position == 200
    assert bus.bridge.description == "XM430-W350 with firmware 48, id 1"
    assert not bus.bridge.trouble


def test_a_reading_is_given_in_counts_and_milliamps_whatever_the_offset():
    bus = Table({table.HOMING_OFFSET: 400}, ticks=1600)
    bus.current = -50
    bus.run(2)
    assert (bus.report.position, bus.report.current_ma) == (300, 134)


def test_a_goal_is_sent_in_ticks_once_and_again_if_its_reply_was_lost():
    bus = Table().engaged()
    bus.send(Kind.AIM, messages.AIM.pack(700, 50, 60, 1))
    bus.lag = 40
    assert bus.run(1) == [(GOAL, (0, 10, 884))]
    assert bus.run(3) == [(GOAL, (0, 12, 890))]
    bus.lag, bus.fails[GOAL] = 0, [NoAnswerError]
    assert bus.run(1) == [(GOAL, (0, 12, 850))]
    bus.lag = 40
    assert bus.run(2) == [(GOAL, (0, 12, 890))]


def test_a_write_whose_reply_was_lost_is_made_again():
    bus = Table().armed()
    bus.fails[TORQUE] = [NoAnswerError]
    assert bus.run(9) == [*engaging(), (TORQUE, 1)]


def test_no_goal_is_sent_while_it_is_unsure_whether_the_torque_is_off():
    bus = Table().engaged()
    bus.send(Kind.DISARM), bus.run(3), bus.greeted()
    bus.send(Kind.STORE_LIMITS, Limits(199, 700, 400, 269).pack())
    bus.send(Kind.ARM, messages.ARM.pack(10_000))
    bus.fails[TORQUE] = [NoAnswerError] * 3
    bus.run(1), bus.send(Kind.AIM, messages.AIM.pack(700, 50, 60, 1))
    assert bus.run(3) == [(TORQUE, 0)] * 3


def test_a_note_leaves_a_servo_engaged():
    bus = Table().engaged()
    bus.send(Kind.STOP), bus.run(3), bus.greeted().send(Kind.CLEAR)
    bus.send(Kind.ARM, messages.ARM.pack(10_000))
    assert bus.run(9) == [(NOTE, 16_255)]


@pytest.mark.parametrize(("current", "setbacks"), [(89, 0), (90, 1), (-90, 1)])
def test_nine_tenths_of_the_current_limit_is_a_strain(current, setbacks):
    bus = Table().engaged()
    bus.send(Kind.AIM, messages.AIM.pack(700, 50, 60, 1))
    bus.current = current
    bus.run(7)
    assert bus.report.setbacks == setbacks


def test_a_new_servo_is_freed_before_it_is_set_up_for_a_jog():
    bus = Table({table.OPERATING_MODE: 3, table.CURRENT_LIMIT: 1193, TORQUE: 1}).greeted()
    bus.send(Kind.JOG, messages.JOG.pack(0))
    set_up = [(TORQUE, 0), (LOWEST, 0), (table.OPERATING_MODE, 5), (table.CURRENT_LIMIT, 104)]
    assert bus.run(12) == set_up + engaging(104)


def test_limits_are_stored_with_the_torque_off_and_confirmed_only_afterwards():
    bus = Table().engaged()
    bus.send(Kind.DISARM), bus.run(3), bus.greeted()
    bus.send(Kind.STORE_LIMITS, Limits(199, 700, 400, 269).pack())
    assert {frame.kind for frame in FrameReader().feed(bus.bridge.read())} <= {Kind.TELEMETRY}
    bus.ticks = 790
    assert bus.run(4) == [(TORQUE, 0), (LOWEST, 0), (HIGHEST, 2802), (LOWEST, 797)]
    assert [frame.kind for frame in bus.frames] == [Kind.TELEMETRY] * 4
    assert bus.run(1) == []
    assert Greeting.unpack(bus.frames[0].payload).limits.pulled == 700
    bus.ticks = 800
    bus.send(Kind.ARM, messages.ARM.pack(10_000))
    assert bus.run(9) == engaging()


def test_a_stop_is_noted_in_the_servo_and_the_note_goes_when_it_is_cleared():
    bus = Table().greeted()
    bus.send(Kind.STOP)
    assert bus.run(9) == [(NOTE, 16_000 + Fault.HOST_STOP)]
    bus.greeted().send(Kind.CLEAR)
    assert bus.run(9) == [(NOTE, 16_255)]


@pytest.mark.parametrize(
    ("note", "fault", "written"),
    [
        (16_000, Fault.NONE, []),
        (16_001, Fault.STOP_BUTTON, []),
        (16_255, Fault.NONE, []),
        (16_240, Fault.HOST_STOP, [(NOTE, 16_255)]),
        (16_241, Fault.NONE, [(NOTE, 16_255)]),
    ],
)
def test_a_note_from_before_is_a_latched_stop_or_an_outdated_request(note, fault, written):
    bus = Table({NOTE: note})
    assert bus.run(9) == written
    assert bus.report.fault is (Fault.NONE if written else fault)


def test_a_release_from_another_program_is_obeyed_once():
    bus = Table().engaged()
    bus.values[NOTE] = REQUESTS[Kind.RELEASE]
    assert bus.run(9) == [(NOTE, 16_255)] and bus.report.state is State.DISARMED


@pytest.mark.parametrize(("mode", "torque", "freed"), [(5, 1, True), (5, 0, False), (3, 1, False)])
def test_a_spool_outside_its_travel_is_freed_unless_the_servo_is_anothers(mode, torque, freed):
    bus = Table({table.OPERATING_MODE: mode, TORQUE: torque}, ticks=0)
    assert bus.run(9)[1:] == [(TORQUE, 0)] * freed and "by hand" in bus.bridge.trouble


def test_after_a_silence_longer_than_the_watchdog_it_starts_afresh():
    bus = Table().engaged()
    bus.run(1, 190)
    assert bus.frames
    bus.run(1, 210)
    assert not bus.frames and "no servo answers" in bus.bridge.trouble
    bus.run(2)
    assert bus.report.state is State.DISARMED


def test_a_silent_servo_is_asked_four_times_a_second():
    bus = Table()
    bus.fails[table.MODEL_NUMBER] = errors = [NoAnswerError] * 10
    bus.run(50)
    assert len(errors) == 6 and not bus.bridge.description
    assert "no servo answers" in bus.bridge.trouble


def test_a_refusal_is_named():
    bus = Table().armed()
    bus.fails[WATCHDOG] = [RefusedError]
    bus.run(1)
    assert "refuses its settings" in bus.bridge.trouble and not bus.frames


def test_a_shutdown_is_restarted_once_a_second_and_named_until_it_is_cleared():
    bus = Table({table.HARDWARE_ERROR_STATUS: 0x04})
    assert bus.run(70) == ["reboot"] * 2
    bus.values[table.HARDWARE_ERROR_STATUS] = 0
    bus.run(40)
    assert "overheating" in bus.bridge.trouble and bus.report.fault is Fault.OVERCURRENT
    bus.greeted().send(Kind.CLEAR)
    bus.run(1)
    assert not bus.bridge.trouble


def test_a_dip_in_the_supply_does_not_clear_a_stop():
    bus = Table().greeted()
    bus.send(Kind.STOP)
    bus.values[table.HARDWARE_ERROR_STATUS] = 0x01
    assert bus.run(2, 300) == ["reboot"]
    bus.values[table.HARDWARE_ERROR_STATUS] = 0
    bus.run(60)
    assert bus.report.fault is Fault.HOST_STOP


def cycles_to_wind_down(bus):
    for count in range(1, 200):
        bus.ms += 20
        if bus.bridge.wind_down():
            return count
    return None


def test_winding_down_waits_for_a_lost_servo_and_not_for_one_that_never_was():
    never = Table()
    never.fails[table.MODEL_NUMBER] = [NoAnswerError] * 99
    assert cycles_to_wind_down(never) == 1
    lost = Table().engaged()
    lost.fails = {
        r: [NoAnswerError] * 99 for r in (table.MODEL_NUMBER, table.PRESENT_TO_TRAJECTORY)
    }
    assert 84 < cycles_to_wind_down(lost) < 89


def test_winding_down_pays_out_a_servo_that_has_only_just_answered():
    bus = Table(ticks=2000)
    assert cycles_to_wind_down(bus) > 20 and bus.written[:5] == engaging(ticks=2000)


def test_winding_down_finishes_storing_the_limits():
    bus = Table().greeted()
    bus.send(Kind.STORE_LIMITS, Limits(199, 700, 400, 269).pack())
    assert cycles_to_wind_down(bus) == 4 and Memory(bus).limits.pulled == 700


@pytest.mark.parametrize(("lost", "tries"), [(0, 1), (2, 3), (9, 3)])
def test_the_spool_is_freed_in_at_most_three_tries(lost, tries):
    bus = Table().engaged()
    bus.fails[TORQUE], bus.written = [NoAnswerError] * lost, []
    bus.bridge.free()
    assert bus.written == [(TORQUE, 0)] * tries


def test_a_servo_that_never_answered_is_not_written_to():
    bus = Table()
    bus.bridge.free()
    assert not bus.written


def test_each_models_ceiling_is_half_a_newton_metre_or_the_controllers():
    assert {number: (m.max_current_ma, m.units(269)) for number, m in MODELS.items()} == {
        1190: (1500, 269),
        1200: (1413, 269),
        1210: (550, 269),
        1220: (439, 269),
        1230: (1500, 269),
        1240: (967, 269),
        1020: (280, 100),
        1030: (383, 100),
        1120: (207, 100),
        1130: (301, 100),
    }
    assert MODELS[1020].units(1) == 1


@pytest.mark.parametrize(("firmware", "has_limits"), [(38, True), (45, True), (46, False)])
def test_torque_at_start_up_voids_the_limits_on_firmware_that_has_it(firmware, has_limits):
    bus = Table({table.FIRMWARE_VERSION: firmware, table.STARTUP_CONFIGURATION: 1})
    assert bool(Memory(bus).limits) == has_limits


def test_a_servo_with_current_to_spare_is_jogged_at_the_usual_current():
    bus = Table({table.MODEL_NUMBER: 1200, LOWEST: 0})
    assert Memory(bus).to_set_up() == [(table.CURRENT_LIMIT, 800)]
