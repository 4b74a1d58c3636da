"""The goals that a servo is given, from readings that each test dictates."""

import pytest

from firmware_bridge.link._dynamixel.rules import Feedback, ServoController
from firmware_bridge.protocol import messages
from firmware_bridge.protocol.framing import Frame, FrameReader, encode
from firmware_bridge.protocol.messages import Cause, Fault, Kind, Limits, Telemetry
from firmware_bridge.simulator import storage

pytestmark = pytest.mark.firmware

LIMITS = Limits(200, 800, 400, 280)
CATCH_UP = 2000
EASY = Feedback(0, 0, 50, at_current_limit=False, has_torque=True, takes_goals=True)


class Rules:
    """With a host that keeps talking once it has spoken."""

    def __init__(self, position=400, limits=LIMITS, armed=True, **reading):
        image = storage.with_limits(storage.BLANK, limits.pack()) if limits else storage.BLANK
        self.now, self.sequence, self.session = 5000, 0, messages.NO_SESSION
        self.controller = ServoController(image, self.now, position, 280)
        self.reading = EASY._replace(position=position, **reading)
        self.send(Kind.HELLO)
        self.session = FrameReader().feed(self.controller.transmit())[0].session
        if armed and limits:
            self.send(Kind.ARM, messages.ARM.pack(10_000))

    def send(self, kind, payload=b""):
        self.sequence += 1
        self.controller.receive(encode(Frame(kind, self.sequence, self.session, payload)))

    def aim(self, target, speed=400):
        self.send(Kind.AIM, messages.AIM.pack(target, speed, 60, self.sequence % 256))
        return self

    def read(self, after_ms=20, **changes):
        """The goal and its speed."""
        self.now += after_ms
        self.reading = self.reading._replace(**changes)
        self.controller._heard_at = self.now
        self.controller.follow(self.now, self.reading)
        frames = FrameReader().feed(self.controller.transmit())
        self.report = Telemetry.unpack(frames[-1].payload)
        return self.controller.goal


def at_speed(way, speed=400, position=500):
    rules = Rules(position - 10 * way).aim(780 if way > 0 else 220, speed)
    rules.read(), rules.read(240, position=position)
    return rules


def test_at_rest_the_goal_is_where_the_spool_was_found_and_stays_there():
    rules = Rules().aim(405)
    assert rules.read() == (400, CATCH_UP)
    assert rules.read(position=403) == (400, CATCH_UP) and not rules.report.drive


@pytest.mark.parametrize(("aim", "drive"), [(410, 0), (411, 1), (390, 0), (389, -1)])
def test_a_target_within_ten_counts_starts_nothing(aim, drive):
    rules = Rules().aim(aim)
    rules.read()
    assert rules.report.drive == drive


@pytest.mark.parametrize("way", [1, -1])
def test_it_starts_at_a_creep_gains_speed_and_slows_for_the_target(way):
    rules = Rules(500).aim(500 + 200 * way)
    assert rules.read() == (500 + 11 * way, 40)
    assert rules.read(100) == (500 + 35 * way, 200)
    assert rules.read(200) == (500 + 65 * way, 400)
    assert rules.read(position=500 + 150 * way) == (500 + 191 * way, 240)
    assert rules.read(position=500 + 193 * way) == (500 + 200 * way, 68)
    rules.read(position=500 + 194 * way)
    assert not rules.report.drive


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("trailing", "more"), [(-20, 0), (20, 20), (90, 60)])
def test_the_goal_allows_for_trailing_under_load_but_only_so_far(way, trailing, more):
    assert at_speed(way).read(lag=trailing * way) == (500 + (65 + more) * way, 400)


def test_no_goal_lies_beyond_the_wearers_limit_or_the_encoders_end():
    assert at_speed(1, position=760).read(lag=30)[0] == 800
    rules = Rules(60, LIMITS._replace(slack=32)).aim(0)
    assert rules.read(lag=-60)[0] == 8


def test_a_jog_may_pass_the_old_limit():
    rules = Rules(800, armed=False)
    rules.read(), rules.send(Kind.JOG, messages.JOG.pack(30))
    assert rules.read() == (811, 40)


@pytest.mark.parametrize(("lag", "goal"), [(0, 512), (30, 530), (90, 565)])
def test_a_halted_pull_coasts_or_bears_its_load_but_gains_no_new_ground(lag, goal):
    rules = at_speed(1)
    rules.send(Kind.STOP)
    assert rules.read(lag=lag) == (goal, 400)
    assert rules.read(position=480, lag=0) == (goal, 400)


@pytest.mark.parametrize(("position", "goal"), [(500, 488), (440, 435), (420, 420)])
def test_a_halted_pay_out_coasts_and_is_never_pulled_back(position, goal):
    rules = at_speed(-1)
    rules.send(Kind.STOP)
    assert rules.read(position=position) == (goal, CATCH_UP)


@pytest.mark.parametrize("way", [1, -1])
def test_a_reversal_begins_at_once_from_a_creep(way):
    assert at_speed(way).aim(500 - 100 * way).read() == (500 - 11 * way, 40)


@pytest.mark.parametrize(("speed", "patience_ms"), [(400, 450), (100, 900)])
@pytest.mark.parametrize(("way", "cause"), [(1, Cause.RESISTED), (-1, Cause.PAY_OUT_BLOCKED)])
def test_it_gives_way_once_it_has_long_gained_under_three_counts(way, cause, speed, patience_ms):
    rules = Rules(500).aim(780 if way > 0 else 0, speed)
    rules.read(), rules.read(300, position=500 + 3 * way)
    rules.read(patience_ms, position=500 + 5 * way, lag=30 * way)
    assert rules.report.drive == way
    assert rules.read(1) == (500 + 5 * way, CATCH_UP)
    assert rules.report.cause is cause and not rules.report.drive


@pytest.mark.parametrize(("lag", "resisted"), [(38, True), (39, False)])
def test_a_pull_whose_trajectory_is_at_the_limit_has_arrived_however_far_it_trails(lag, resisted):
    rules = at_speed(1, position=760)
    rules.read(lag=lag)
    assert rules.report.drive == 1
    assert rules.read(500)[0] == 760 + lag * (not resisted)
    assert rules.report.setbacks == resisted and not rules.report.drive


def test_a_pay_out_that_sticks_at_the_limit_is_blocked():
    rules = Rules(800).aim(0)
    rules.read(), rules.read(500)
    assert rules.report.cause is Cause.PAY_OUT_BLOCKED


@pytest.mark.parametrize(("lag", "goal"), [(30, (500, CATCH_UP)), (0, (489, 40))])
def test_it_gives_way_after_140_ms_at_the_current_limit(lag, goal):
    rules = at_speed(1)
    rules.read(139, at_current_limit=True, lag=lag)
    assert not rules.report.setbacks
    assert rules.read(1) == goal
    assert rules.report.setbacks == 1 and rules.report.cause is Cause.RESISTED
    rules.read(139)
    assert rules.report.drive == -1


def test_a_held_hand_that_strains_is_let_go():
    rules = Rules().aim(400)
    rules.read(), rules.read(140, at_current_limit=True, lag=30)
    assert rules.report.cause is Cause.RESISTED and rules.report.drive == -1


@pytest.mark.parametrize(("lag", "dragged"), [(0.5, True), (0, False)])
def test_a_hand_that_outruns_the_pay_out_takes_the_goal_with_it(lag, dragged):
    rules = at_speed(-1)
    assert rules.read(position=490, lag=lag) == (425, 400)
    goal = rules.read(position=480, at_current_limit=True)
    assert goal == ((480, CATCH_UP) if dragged else (415, 400))
    rules.read(200, position=400)
    assert rules.report.setbacks == (not dragged)


def test_no_time_counts_against_a_servo_that_is_not_yet_taking_goals():
    rules = at_speed(1)
    for _ in range(3):
        goal = rules.read(400, position=501, takes_goals=False, at_current_limit=True)
        assert goal == (501, CATCH_UP)
    assert rules.read(100, takes_goals=True) == (536, 200)


@pytest.mark.parametrize(
    ("position", "has_torque", "limits", "known"),
    [
        (840, False, LIMITS, True),
        (841, False, LIMITS, False),
        (841, True, LIMITS, True),
        (841, False, None, True),
        (8, True, None, True),
        (7, True, None, False),
    ],
)
def test_a_position_that_cannot_be_is_lost_for_good(position, has_torque, limits, known):
    rules = Rules(position, limits, has_torque=has_torque)
    rules.read()
    assert rules.report.position == (1023 if limits and not known else position)
    rules.read(position=300)
    assert rules.controller.knows_position == known
    assert storage.stored_position_lost(rules.controller.image) != known
    assert rules.report.fault is (Fault.NONE if known else Fault.POSITION_SENSOR)


def test_torque_is_needed_while_a_host_drives_or_a_pay_out_runs():
    rules = Rules(armed=False)
    rules.read()
    assert not (rules.controller.needs_torque or rules.controller.letting_go)
    rules.read(250)
    assert rules.controller.needs_torque and rules.controller.letting_go
    assert Rules(200).controller.needs_torque


def test_letting_go_outlasts_a_stop_but_not_a_jam_or_a_lost_position():
    stopped, jammed, lost = (Rules().aim(0) for _ in range(3))
    stopped.read(), jammed.read(), lost.read()
    stopped.send(Kind.STOP)
    stopped.read(), jammed.read(500), lost.read(position=0)
    assert [r.controller.letting_go for r in (stopped, jammed, lost)] == [True, False, False]
    jammed.read(2000)
    assert jammed.controller.letting_go


def test_every_reading_is_reported_with_its_current():
    rules = Rules()
    for current_ma in (60, 70, 80):
        rules.read(current_ma=current_ma)
        assert rules.report.current_ma == current_ma


def test_a_greeting_can_be_held_back():
    rules = Rules()
    rules.read(), rules.send(Kind.HELLO)
    assert rules.controller.transmit_reports() == b""
    (frame,) = FrameReader().feed(rules.controller.transmit())
    assert messages.Greeting.unpack(frame.payload).max_current_ma == 280
