"""What is particular to a Dynamixel, in simulated time. Its shared rules are tested next door."""

import random

import pytest

from firmware_bridge.errors import BridgeError
from firmware_bridge.link._dynamixel import bus as table
from firmware_bridge.link._dynamixel.address import Address, address_in
from firmware_bridge.link._dynamixel.bridge import NOTE, REQUESTS
from firmware_bridge.link._dynamixel.bus import NoAnswerError, RefusedError
from firmware_bridge.link._dynamixel.memory import MAX_TORQUE_NM, Memory
from firmware_bridge.maintenance.bench import Bench
from firmware_bridge.maintenance.guide import guide_limits
from firmware_bridge.protocol.messages import Cause, Fault, Kind, Limits
from firmware_bridge.simulator import _dynamixel as emulator
from firmware_bridge.simulator._dynamixel import XL330_M288, XM430_W350, EmulatedServo
from tests.firmware_bridge.rigs.dynamixel import ServoBoard, WatchedSpool, fitted_servo
from tests.firmware_bridge.rigs.host import CLOSE, OPEN, RELAX, Host
from tests.firmware_bridge.test_host_faults import LOSSES

pytestmark = pytest.mark.firmware

SLACK, PULLED = 212, 788
NM_A_FORCE = 1.25 / 255


@pytest.fixture
def host():
    return Host(ServoBoard(), pay_out_after_s=2)


def held_open(host):
    host.intend(RELAX, 1), host.intend(OPEN, 2.5), host.intend(RELAX, 0.2)
    assert host.plant.position > PULLED
    return host


def opens(host):
    host.intend(RELAX, 1.5)
    return (host.intend(OPEN, 2.5).position or 0) > 0.97


def bench_on(host):
    return Bench(host.client, host.sleep)


@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("ff ff fd 00 01 03 00 01 19 4e", "ff ff fd 00 01 07 00 55 00 06 04 26 65 5d"),
        ("ff ff fd 00 01 09 00 03 74 00 00 02 00 00 ca 89", "ff ff fd 00 01 04 00 55 00 a1 0c"),
    ],
    ids=["ping", "write"],
)
def test_the_emulator_answers_the_examples_in_the_makers_manual(asked, answer):
    servo = EmulatedServo(None, XM430_W350._replace(number=1030), firmware=38)
    servo.write(b"\xff" + bytes.fromhex(asked))
    assert servo.read() == bytes.fromhex(answer)


def test_the_emulator_refuses_what_the_manual_says():
    board = ServoBoard()
    bus, board.bridge = board.bus, None
    bus.put(table.BUS_WATCHDOG, 5), bus.put(table.TORQUE_ENABLE, 1)
    for register, value in [(table.CURRENT_LIMIT, 50), (table.GOAL_CURRENT, 105)]:
        with pytest.raises(RefusedError):
            bus.put(register, value)
    board.advance(120)
    assert bus.get(table.BUS_WATCHDOG) == 0xFF
    with pytest.raises(RefusedError):
        bus.put(table.GOAL_CURRENT, 1)
    bus.put(table.BUS_WATCHDOG, 0), bus.put(table.GOAL_CURRENT, 1)


def test_a_late_reply_is_not_taken_for_another_packets():
    board = ServoBoard()
    replies = []
    board.cord.inward = lambda data: replies.append(data) or b""
    with pytest.raises(NoAnswerError):
        board.bus.read(table.PRESENT_TO_TRAJECTORY)
    board.cord.inward = lambda data: data and b"".join(replies) + data
    for ask in (lambda: board.bus.get(NOTE), lambda: board.bus.put(NOTE, 1)):
        with pytest.raises(NoAnswerError):
            ask()


@pytest.mark.parametrize("lose", LOSSES)
def test_every_loss_stops_the_servo_in_half_a_second_then_pays_out(host, lose):
    lost = host.start_opening().plant.now
    lose(host)
    assert host.plant.last_moving - lost <= 0.5
    held = host.plant.position
    host.sleep(1.3)
    assert host.plant.position == pytest.approx(held, abs=1) and held > 300
    host.sleep(2.6)
    assert host.plant.position < SLACK


@pytest.mark.parametrize("moving", [True, False])
def test_a_killed_process_leaves_the_servo_holding_until_the_next_one_lets_go(host, moving):
    board = (host.start_opening() if moving else held_open(host)).board
    killed, board.bridge = host.plant.now, None
    host.sleep(5)
    assert board.servo.values["watchdog"] == -1 and host.plant.position > 300
    assert host.plant.last_moving - killed <= 0.35
    for _ in range(6):
        board.restart(), host.start()
        host.lose_signal(1.5)
    assert host.plant.position < SLACK and max(host.plant.path) < 800


def test_the_goal_is_never_far_ahead_should_the_watchdog_fail(host):
    host.start_opening().board.bridge = None
    host.board.servo.values["watchdog"], start = 0, host.plant.position
    host.sleep(3)
    assert start < host.plant.position < start + 80


@pytest.mark.parametrize("wire", ["outward", "inward"])
def test_a_broken_bus_stops_the_servo_and_its_mending_brings_the_pay_out(host, wire):
    start = host.start_opening().plant.position
    setattr(host.board.cord, wire, lambda data: b"")
    assert host.intend(OPEN, 2).state == "connecting" and "no servo" in host.board.bridge.trouble
    assert start < max(host.plant.path) < start + 85
    setattr(host.board.cord, wire, lambda data: data)
    host.intend(OPEN, 3)
    assert host.plant.position < SLACK and opens(host)


def test_a_lossy_bus_still_carries_the_wearers_intent(host):
    rng = random.Random(0)

    def spoil(data):
        at = rng.randrange(len(data) or 1)
        flipped = bytes(byte ^ 4 * (i == at) for i, byte in enumerate(data))
        return rng.choice([b"", data[:at], flipped, *[data] * 100])

    host.intend(RELAX, 1)
    host.board.cord.outward = host.board.cord.inward = spoil
    assert opens(host) and host.intend(CLOSE, 2.5).position < 0.03
    assert max(host.plant.path) < 800


@pytest.mark.parametrize("turns", [0, 3])
def test_a_power_cut_latches_nothing_and_the_pay_out_follows_its_return(turns):
    servo = fitted_servo()
    servo._turns = -turns
    host = held_open(Host(ServoBoard(servo)))
    host.plant.friction, servo.powered = 40, False
    assert host.intend(RELAX, 1).state == "connecting" and host.plant.position > 700
    host.plant.friction, servo.powered = 15, True
    assert not host.intend(RELAX, 6).fault and 190 < host.plant.position < SLACK
    assert servo.values["goal_current"] == 104 and opens(host)


@pytest.mark.parametrize("change", [{"torque": 0}, {"watchdog": 0}, {"watchdog": -1}])
def test_a_servo_that_has_silently_lost_its_state_is_set_up_again_and_lets_go(host, change):
    held_open(host).board.servo.values |= change
    host.plant.friction = 30
    host.intend(RELAX, 6)
    assert host.plant.position < SLACK and host.board.servo.values["watchdog"] == 10


@pytest.mark.parametrize(
    ("bit", "words", "fault"),
    [
        (emulator.OVERHEATING, "overheating", Fault.OVERCURRENT),
        (emulator.OVERLOAD, "overload", Fault.OVERCURRENT),
        (emulator.SHOCK, "electrical", Fault.OVERCURRENT),
        (emulator.VOLTAGE, "voltage", Fault.NONE),
        (emulator.ENCODER, "encoder", Fault.POSITION_SENSOR),
    ],
)
def test_a_shutdown_is_named_and_ends_in_a_pay_out(bit, words, fault):
    host = held_open(Host(ServoBoard(fitted_servo(shutdown=0x3D))))
    host.plant.friction, host.board.servo.faults = 30, bit
    assert host.intend(RELAX, 2).state == "connecting" and words in host.board.bridge.trouble
    host.board.servo.faults = 0
    host.intend(RELAX, 7)
    assert (host.plant.position < SLACK) == (bit != emulator.ENCODER)
    assert host.client.telemetry.fault is fault


def test_an_alert_that_shuts_nothing_down_stops_nothing(host):
    host.board.servo.faults = emulator.VOLTAGE
    assert opens(host)


def test_a_spasm_while_held_open_is_given_way_to_and_never_pulled_against_later(host):
    held_open(host).plant.tone = 110
    host.intend(RELAX, 0.4)
    host.plant.tone, yielded = 5, host.plant.position
    host.plant.path.clear()
    assert "resisted" in host.intend(RELAX, 5).notice and host.plant.position < SLACK
    assert max(host.plant.path) <= yielded + 10 < PULLED


@pytest.mark.parametrize(("current_ma", "resisted"), [(280, False), (120, True)])
def test_the_servo_itself_keeps_to_the_wearers_current(host, current_ma, resisted):
    bench_on(host).store_limits(Limits(200, 800, 400, current_ma))
    assert Memory(host.board.bus).limits.current_ma == pytest.approx(current_ma, abs=2)
    assert opens(host) != resisted
    assert host.plant.most_force * NM_A_FORCE <= current_ma / 1000 * 4.1 / 2.3 <= MAX_TORQUE_NM


def test_a_blocked_pay_out_is_tried_again_without_straining(host):
    held_open(host).plant.jammed = True
    host.intend(CLOSE, 1.5)
    assert host.client.telemetry.cause is Cause.PAY_OUT_BLOCKED
    assert host.client.telemetry.current_ma < 60
    host.plant.jammed = False
    host.intend(RELAX, 7)
    assert host.plant.position < SLACK


def soft_host(current_limit=800, **settings):
    plant = WatchedSpool(friction=5, drag=0.01, full_load=20)
    servo = fitted_servo(plant, XL330_M288, current_limit=current_limit)
    return Host(ServoBoard(servo), **settings)


def test_a_soft_servo_goes_on_bearing_its_load_between_jogs():
    host = soft_host()
    host.plant.tone = 20
    assert [bench_on(host).jog(20) for _ in range(8)][-1] > 300


def test_a_jam_is_noticed_although_the_current_stays_under_its_limit():
    host = soft_host(1400, speed=0.1)
    host.intend(RELAX, 1), host.intend(OPEN, 1)
    host.plant.jammed = True
    statuses = [host.intend(OPEN, 0.1) for _ in range(15)]
    assert "resisted" in statuses[-1].notice and host.client.telemetry.setbacks == 1
    assert max(status.current_ma for status in statuses if not status.notice) < 1100


def test_a_soft_servo_stops_short_under_load_and_is_not_taken_to_have_stalled():
    host = soft_host()
    plant = host.plant
    host.intend(RELAX, 1)
    status = host.intend(OPEN, 4)
    assert 750 < plant.position < PULLED and not status.notice and not host.client.telemetry.drive
    held = plant.position
    host.intend(RELAX, 2)
    assert plant.position == pytest.approx(held, abs=3)
    plant.tone = plant.full_load = 0
    host.intend(RELAX, 1)
    assert plant.position < 806 and host.intend(CLOSE, 3).position < 0.02


@pytest.mark.parametrize("position", [-20, 2])
def test_a_spool_unwound_past_zero_is_never_driven_until_it_is_put_right(position):
    host = Host(ServoBoard(fitted_servo(WatchedSpool(position))))
    assert not opens(host) and "by hand" in host.board.bridge.trouble
    with pytest.raises(BridgeError, match="cannot be cleared"):
        bench_on(host).clear()
    host.plant.position = -200
    assert not opens(host) and host.plant.last_moving is None
    host.plant.position = 150
    assert bench_on(host).clear() and opens(host)


def test_closing_pays_out_and_frees_the_spool(host):
    assert 3 < held_open(host).board.close() < 5
    assert host.plant.position < SLACK and not host.board.servo.values["torque"]


def test_closing_waits_out_a_stop_that_crosses_it(host):
    held_open(host).board.bus.post(NOTE, REQUESTS[Kind.STOP])
    assert 5 < host.board.close() < 7
    assert host.plant.position < SLACK


def test_closing_gives_up_on_a_jam_and_on_silence(host):
    held_open(host).plant.jammed = True
    assert host.board.close() < 1 and not host.board.servo.values["torque"]
    host = held_open(Host(ServoBoard()))
    host.board.servo.powered = False
    assert host.board.close() < 2.5


def test_another_program_can_stop_and_release_and_a_stop_outlasts_a_restart(host):
    board = held_open(host).board
    board.bus.post(NOTE, REQUESTS[Kind.RELEASE])
    host.intend(RELAX, 5)
    assert host.plant.position < SLACK and opens(host)
    board.bus.post(NOTE, REQUESTS[Kind.STOP])
    assert host.intend(RELAX, 0.2).state == "stopped"
    board.restart(), host.start()
    assert not opens(host) and host.client.telemetry.fault is Fault.HOST_STOP
    board.servo.reboot()
    assert not opens(host) and bench_on(host).clear()
    host.sleep(0.1), board.restart(), host.start()
    assert opens(host)


def test_a_servo_is_only_read_until_it_is_to_move():
    servo = EmulatedServo(WatchedSpool(taut_from=1024))
    servo.values |= {"torque": 1, "min_position": 1000, "max_position": 3000}
    before = {name: value for name, value in servo.values.items() if "_traj" not in name}
    host = Host(ServoBoard(servo))
    assert "no stored travel limits" in host.intend(RELAX, 2).fault
    host.board.close()
    assert all(servo.values[name] == before[name] for name in before if "present" not in name)


def test_the_guide_sets_up_a_servo_that_another_project_has_used():
    servo = EmulatedServo(WatchedSpool())
    servo.values |= {"homing_offset": 700, "drive_mode": 0x0D, "startup": 3, "torque": 1}
    host, keys = Host(ServoBoard(servo)), iter(["oo", "y", "iiiii", "iiiii", "iiiii", "y"])
    limits = guide_limits(bench_on(host), lambda _: next(keys), lambda _: None, wearer="Ann")
    assert limits.slack < 185 and limits.pulled > 350 and limits[2:] == (400, 280, "Ann")
    assert host.plant.position < limits.slack + 12
    assert [servo.values[name] for name in ("homing_offset", "drive_mode", "startup")] == [0, 1, 0]
    host.board.close()
    for wearer, armed in (("ann", True), ("bob", False)):
        servo.reboot()
        host = Host(ServoBoard(servo), wearer=wearer)
        assert opens(host) == armed
        assert host.client.greeting.limits[:4] == limits[:4]


def test_limits_that_were_cut_off_while_being_stored_are_the_old_ones_or_none():
    new = Limits(300, 600, 200, 150, "ann")
    for count in range(1, 7):
        bus = ServoBoard().bus
        writes = Memory(bus).to_store(new)
        for write in writes[:count]:
            bus.put(*write)
        limits = Memory(bus).limits
        assert limits[:3] == new[:3] if count == len(writes) == 6 else limits is None


@pytest.mark.parametrize(
    "change", [{"mode": 3}, {"homing_offset": 4}, {"current_limit": 105}, {"min_position": 800}]
)
def test_limits_are_void_once_another_program_has_changed_the_servo(change):
    assert Memory(ServoBoard(fitted_servo(**change)).bus).limits is None


@pytest.mark.parametrize(
    ("servo", "words"),
    [
        (EmulatedServo(None, XM430_W350._replace(number=1060)), "model number is 1060"),
        (EmulatedServo(firmware=37), "no bus watchdog"),
    ],
)
def test_a_servo_without_a_current_limit_or_a_watchdog_is_refused(servo, words):
    host = Host(ServoBoard(servo))
    assert host.intend(RELAX, 1).state == "connecting" and words in host.board.bridge.trouble


def test_a_servos_address():
    assert address_in("dynamixel:usb:0403:6014") == Address("usb:0403:6014", 1, 57_600)
    assert address_in("dynamixel:/dev/x, Baud=1000000,id=0") == Address("/dev/x", 0, 1_000_000)
    assert address_in("dynamixel:x,id=252").id == 252
    for baud in (115_200, 2_000_000, 3_000_000, 4_000_000):
        assert address_in(f"dynamixel:x,baud={baud}").baud == baud
    for bad in (
        "",
        ",id=1",
        "x,id=253",
        "x,id=-1",
        "x,baud=9600",
        "x,id=1,id=2",
        "x,speed=1",
        "x,",
    ):
        with pytest.raises(BridgeError):
            address_in(f"dynamixel:{bad}")
