import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.command import Cause, Command, Movement, Reason
from firmware_bridge.errors import BridgeError
from firmware_bridge.gate import SafetyGate
from firmware_bridge.settings import Action, MotorSettings
from tests.firmware_bridge.rigs.host import CLASSES, CLOSE, OPEN, RELAX

KEEP, PULL, PAY = Action.KEEP, Action.PULL_IN, Action.PAY_OUT


@pytest.fixture
def gate():
    gate = SafetyGate(MotorSettings(), CLASSES)
    assert gate.admit(0, RELAX, 1, 0, True) is None
    assert gate.admit(0.5, RELAX, 1, 0, True) == RELAX
    return gate


@pytest.mark.parametrize("age", [0.21, math.inf, math.nan])
def test_stale_input_is_a_lost_signal(gate, age):
    assert gate.admit(1, OPEN, 1, age, True) is None
    assert gate.reason == "stale input"


@pytest.mark.parametrize("intent", [-1, 3])
def test_an_unknown_class_is_a_lost_signal(gate, intent):
    assert gate.admit(1, intent, 1, 0, True) is None
    assert gate.reason == "unknown class"


@pytest.mark.parametrize("confidence", [0.49, math.nan])
def test_low_confidence_starts_nothing(gate, confidence):
    assert gate.admit(1, OPEN, confidence, 0, True) == RELAX
    assert gate.reason == "low confidence"


def test_confidence_may_dip_during_a_hold(gate):
    assert gate.admit(1, OPEN, 0.6, 0, True) == OPEN
    assert gate.admit(1.1, OPEN, 0.2, 0, True) == OPEN


def test_after_a_loss_the_signal_must_settle_and_the_wearer_rest(gate):
    gate.signal_lost("gone")
    assert gate.admit(1, RELAX, 1, 0, True) is None
    assert gate.admit(1.6, OPEN, 1, 0, True) == RELAX
    assert gate.reason == "waiting for rest"
    gate.admit(1.7, RELAX, 1, 0, True)
    assert gate.admit(1.8, OPEN, 1, 0, True) == OPEN


class Wearer:
    """Feeds a gate a hop at a time, and keeps the Commands."""

    def __init__(self, classes=CLASSES, **settings):
        self.gate = SafetyGate(MotorSettings(**settings), classes)
        self.commands = []

    def intend(self, intent, seconds=0.02, confidence=0.9, age=0.0, **state):
        for _ in range(round(seconds * 50)):
            hop = len(self.commands)
            self.commands.append(self.gate.decide(hop / 50, hop, intent, confidence, age, **state))
        return self.commands[-1]

    def lose_signal(self, seconds=0.02):
        for _ in range(round(seconds * 50)):
            hop = len(self.commands)
            self.commands.append(self.gate.refuse(hop / 50, hop, Reason.NO_SIGNAL, "gone"))
        return self.commands[-1]

    def open_hand(self):
        self.intend(RELAX, 1)
        assert self.intend(OPEN, 1).movement.action is PULL
        return self

    @property
    def movements(self):
        """When each movement began, with its action and cause."""
        firsts = {c.movement.number: c for c in reversed(self.commands)}.values()
        found = [(round(c.time, 2), c.movement.action, c.movement.cause) for c in firsts]
        return sorted(found, key=lambda movement: movement[0])[1:]


def test_a_command_carries_the_decision_and_what_became_of_it():
    wearer = Wearer()
    waiting = Command(0, 0, OPEN, 0.9, 0.1, RELAX, Reason.SETTLING, Movement(), False, "")
    assert wearer.intend(OPEN, age=0.1) == waiting
    assert (waiting.held_back, wearer.gate.reason) == ("signal settling",) * 2
    wearer.intend(RELAX, 0.98)
    pull = Movement(1, PULL, 1.0, Cause.INTENT)
    for hop in (50, 51):
        passed = wearer.intend(OPEN, confidence=0.5, age=0.2)
        assert passed == Command(hop / 50, hop, OPEN, 0.5, 0.2, OPEN, Reason.PASSED, pull, True, "")
        assert passed.held_back == wearer.gate.reason == ""
    wearer.intend(OPEN, 1)
    kept = wearer.lose_signal()
    assert kept[:7] == (2.04, 102, RELAX, 0, math.inf, RELAX, Reason.NO_SIGNAL)
    assert (kept.movement.number, kept.movement.action, kept.signal_good) == (2, KEEP, False)
    assert math.isnan(kept.movement.target)
    assert kept.held_back == wearer.gate.reason == "gone"
    assert wearer.intend(CLOSE).movement == Movement(3, PAY, 0.0, Cause.INTENT)


def test_a_fist_lets_go_straight_after_a_gap():
    wearer = Wearer().open_hand()
    wearer.lose_signal(0.1)
    assert wearer.intend(CLOSE).allowed == CLOSE
    assert wearer.movements[1:] == [(2, KEEP, Cause.TROUBLE), (2.1, PAY, Cause.INTENT)]
    held = [wearer.intend(CLOSE) for _ in range(50)]
    assert {command.allowed for command in held} == {CLOSE}
    assert [command.signal_good for command in held] == [False] * 24 + [True] * 26
    assert len(wearer.movements) == 3


@pytest.mark.parametrize(
    "state", [{"motor_ready": False}, {"bad_signal": "emg1 is flat"}, {"age": 0.3}], ids=str
)
def test_closing_needs_no_good_signal_and_no_ready_motor(state):
    wearer = Wearer().open_hand()
    assert wearer.intend(OPEN, **state).allowed == RELAX
    assert wearer.intend(CLOSE, confidence=0.4, **state).movement.action is KEEP
    closed = wearer.intend(CLOSE, **state)
    assert (closed.allowed, closed.movement.action) == (CLOSE, PAY)
    assert wearer.intend(CLOSE, **state).allowed == (RELAX if "age" in state else CLOSE)


@pytest.mark.parametrize("earlier", [RELAX, CLOSE])
def test_a_doubtful_signal_commands_nothing_when_there_is_no_pull_to_undo(earlier):
    wearer = Wearer()
    wearer.intend(earlier, 1)
    wearer.intend(RELAX)
    refused = wearer.intend(CLOSE, bad_signal="emg1 is flat")
    assert (refused.allowed, refused.reason) == (RELAX, Reason.BAD_SIGNAL)
    assert refused.held_back == wearer.gate.reason == "emg1 is flat"
    assert wearer.intend(CLOSE, 0.5).reason is Reason.SETTLING
    assert wearer.intend(CLOSE, 0.04).allowed == CLOSE


def test_brief_spells_of_good_signal_do_not_put_off_the_pay_out():
    wearer = Wearer().open_hand()
    for _ in range(3):
        wearer.lose_signal(8.94)
        assert wearer.intend(RELAX, 0.56).signal_good
    assert wearer.movements[1:] == [(2, KEEP, Cause.TROUBLE), (12, PAY, Cause.OWED)]
    assert wearer.commands[-1].movement.slow


def test_only_a_fresh_pull_cancels_an_owed_pay_out():
    wearer = Wearer().open_hand()
    wearer.lose_signal()
    assert wearer.gate.pay_out_at == pytest.approx(12)
    wearer.intend(RELAX, 1)
    assert wearer.intend(OPEN, 20).movement.action is PULL


def test_every_run_starts_by_owing_a_pay_out():
    wearer = Wearer(pay_out_after_s=3)
    wearer.intend(RELAX, 20)
    assert wearer.movements == [(3, PAY, Cause.OWED)]


@pytest.mark.parametrize("intent", [RELAX, OPEN], ids=["resting", "stuck at open"])
def test_the_tendon_is_let_go_after_the_longest_hold(intent):
    wearer = Wearer().open_hand()
    last = wearer.intend(intent, 100)
    assert wearer.movements == [(1, PULL, Cause.INTENT), (61, PAY, Cause.HELD_TOO_LONG)]
    assert last.movement.slow
    assert last.reason is (Reason.WAITING_FOR_REST if intent else Reason.PASSED)
    assert wearer.gate.reason == last.held_back


def test_trouble_does_not_lengthen_the_longest_hold():
    wearer = Wearer(max_pulled_s=5).open_hand()
    wearer.lose_signal(20)
    assert wearer.movements[-1] == (6, PAY, Cause.OWED)


@pytest.mark.parametrize(("seconds", "let_go_at"), [(0.1, 9), (0.08, 6)])
def test_a_new_open_renews_the_hold_unless_it_is_a_flicker(seconds, let_go_at):
    wearer = Wearer(max_pulled_s=5).open_hand()
    wearer.intend(RELAX, 2)
    wearer.intend(OPEN, seconds)
    wearer.intend(RELAX, 10)
    assert wearer.movements[2:] == [(let_go_at, PAY, Cause.HELD_TOO_LONG)]


def test_a_flicker_just_before_the_hold_ends_does_not_hurry_the_pay_out():
    wearer = Wearer(max_pulled_s=5).open_hand()
    wearer.intend(RELAX, 3.94)
    wearer.intend(OPEN)
    assert wearer.intend(RELAX, 1).movement.slow
    assert wearer.movements[2:] == [(6, PAY, Cause.HELD_TOO_LONG)]


def test_the_gate_lets_go_at_the_very_time_that_it_names():
    gate = Wearer().open_hand().gate
    assert gate.decide(gate.pay_out_at, 0, OPEN, 1, 0).movement.action is PAY


def test_an_unsure_moment_in_a_long_open_does_not_renew_the_hold():
    wearer = Wearer(max_pulled_s=5).open_hand()
    assert wearer.intend(CLOSE, confidence=0.3).reason is Reason.LOW_CONFIDENCE
    wearer.intend(OPEN, 10)
    assert wearer.movements[1:] == [(6, PAY, Cause.HELD_TOO_LONG)]


@pytest.mark.parametrize("then", [lambda w: w.intend(RELAX), Wearer.lose_signal])
def test_one_hop_of_open_is_taken_back(then):
    wearer = Wearer()
    wearer.intend(RELAX, 1)
    wearer.intend(OPEN)
    assert not then(wearer).movement.slow
    assert wearer.movements == [(1, PULL, Cause.INTENT), (1.02, PAY, Cause.TOO_BRIEF)]


def test_a_flicker_at_the_start_of_an_open_does_not_lose_it():
    wearer = Wearer()
    wearer.intend(RELAX, 1)
    wearer.intend(OPEN)
    wearer.intend(CLOSE, confidence=0.3)
    assert wearer.intend(OPEN, 1).movement.action is PULL


def test_a_close_never_waits_and_the_next_pull_does():
    wearer = Wearer()
    wearer.intend(RELAX, 1)
    wearer.intend(OPEN, 0.1)
    assert wearer.intend(CLOSE).allowed == CLOSE
    assert wearer.intend(OPEN, 0.26).reason is Reason.REVERSAL_TOO_SOON
    assert wearer.intend(OPEN, 0.06).allowed == OPEN


def test_closing_a_closed_hand_delays_no_pull():
    wearer = Wearer().open_hand()
    wearer.intend(CLOSE, 1)
    wearer.intend(RELAX)
    wearer.intend(CLOSE)
    assert wearer.intend(OPEN).allowed == OPEN


def test_the_first_pull_needs_a_rest_even_with_no_settling():
    assert Wearer(settle_s=0).intend(OPEN).reason is Reason.WAITING_FOR_REST


def test_two_classes_that_pull_make_one_intent():
    wearer = Wearer((*CLASSES, "wave"), pull_in=("open", "wave"))
    wearer.intend(RELAX, 1)
    wearer.intend(OPEN)
    wearer.intend(3, 1)
    assert wearer.movements == [(1, PULL, Cause.INTENT)]


def test_letting_go_on_request_is_not_mistaken_for_a_flicker():
    wearer = Wearer()
    wearer.intend(RELAX, 1)
    wearer.intend(OPEN)
    wearer.gate.let_go()
    assert wearer.intend(RELAX).movement.cause is Cause.REQUEST


def test_a_buzz_starts_nothing_but_a_close_that_lets_go():
    wearer = Wearer()
    wearer.intend(RELAX, 1)
    wearer.gate.buzzing_until = 1.1
    assert {wearer.intend(intent).reason for intent in (CLOSE, OPEN)} == {Reason.BUZZING}
    assert wearer.intend(OPEN, 0.08).reason is Reason.WAITING_FOR_REST
    wearer.open_hand().gate.buzzing_until = 9
    wearer.intend(CLOSE, confidence=0.3)
    assert wearer.intend(OPEN).allowed == OPEN
    assert wearer.intend(CLOSE).movement == Movement(2, PAY, 0, Cause.INTENT)


def test_a_buzz_does_not_renew_the_hold_of_an_open_hand():
    wearer = Wearer().open_hand()
    wearer.intend(RELAX, 1)
    wearer.gate.buzzing_until = 99
    assert wearer.intend(OPEN).reason is Reason.BUZZING


def test_a_pull_that_the_motor_abandoned_needs_a_rest_and_a_new_intent():
    wearer = Wearer().open_hand()
    assert wearer.intend(OPEN, motor_ready=False).reason is Reason.MOTOR_NOT_READY
    assert wearer.intend(OPEN, 1).reason is Reason.WAITING_FOR_REST
    wearer.intend(CLOSE, 1)
    assert wearer.intend(OPEN).reason is Reason.WAITING_FOR_REST
    assert wearer.intend(RELAX, motor_ready=False).reason is Reason.MOTOR_NOT_READY
    assert wearer.intend(OPEN).allowed == OPEN


def test_an_unsure_rest_counts_from_its_second_hop():
    wearer = Wearer().open_hand()
    assert wearer.intend(RELAX, confidence=0.4).reason is Reason.LOW_CONFIDENCE
    assert wearer.intend(RELAX, confidence=0.4).reason is Reason.PASSED


def test_other_classes_are_gated_like_a_pull_and_move_nothing():
    wearer = Wearer((*CLASSES, "pinch"))
    assert wearer.intend(3, 1).reason is Reason.WAITING_FOR_REST
    assert wearer.intend(OPEN).reason is Reason.WAITING_FOR_REST
    wearer.open_hand()
    assert wearer.intend(3).allowed == 3
    assert wearer.intend(3, motor_ready=False).allowed == RELAX
    assert [action for _, action, _ in wearer.movements] == [PULL, KEEP]


def test_a_pause_pays_out_and_lets_nothing_pass():
    wearer = Wearer().open_hand()
    wearer.gate.pause()
    assert {wearer.intend(i, 1).reason for i in (OPEN, CLOSE, RELAX, OPEN)} == {Reason.PAUSED}
    wearer.gate.resume()
    assert wearer.intend(OPEN, 1).reason is Reason.WAITING_FOR_REST
    assert wearer.movements[1:] == [(2, PAY, Cause.REQUEST)]
    assert wearer.commands[-1].movement.slow
    wearer.open_hand()


def test_the_short_calls_agree_with_the_commands(gate):
    assert gate.still_admits(RELAX, 0.2)
    assert not gate.still_admits(RELAX, 0.21)
    assert not gate.still_admits(OPEN, 0)
    assert gate.admit(1, OPEN, 1, 0, True) == OPEN
    assert gate.admit(2, CLOSE, 1, 0.3, True) == CLOSE
    gate.signal_lost("")
    assert gate.reason == "no signal"
    assert SafetyGate(MotorSettings(), CLASSES).reason == "no signal yet"


def test_without_a_motor_any_classes_will_do():
    settings = MotorSettings(pull_in=["rest", "absent"])
    assert SafetyGate(settings, ["rest", "rock"], moves_tendon=False).actions == (KEEP, KEEP)
    with pytest.raises(BridgeError, match="none of the model's classes"):
        SafetyGate(MotorSettings(), ["rest", "rock"])


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 1), st.booleans()), max_size=30))
def test_a_pull_never_follows_a_close_sooner_than_the_limit(hops):
    wearer = Wearer(settle_s=0)
    wearer.intend(RELAX)
    for intent, confidence, ready in hops:
        assert wearer.intend(intent, 0.12, confidence, motor_ready=ready).allowed in (intent, RELAX)
    for before, after in pairwise(wearer.movements):
        if before[1:] == (PAY, Cause.INTENT) and after[1] is PULL:
            assert after[0] - before[0] > 0.29


def test_actions_go_by_class_name():
    six = ["noGesture", "Close", "waveIn", "waveOut", "OPEN", "pinch"]
    keep, pull, pay = KEEP, PULL, PAY
    assert MotorSettings().actions(six) == (keep, pay, keep, keep, pull, keep)
    custom = MotorSettings(pull_in=["waveout", "open"], pay_out="pinch")
    assert custom.actions(six) == (keep, keep, keep, pull, pull, pay)


@pytest.mark.parametrize(
    ("settings", "classes", "message"),
    [
        ({"pull_in": ["opne"]}, CLASSES, "no class 'opne'"),
        ({}, ["rest", "rock"], "none of the model's classes"),
        ({"pay_out": ["relax"]}, CLASSES, "is rest"),
        ({"pull_in": ["Close"]}, CLASSES, "in both"),
        ({"pull_in": [1]}, CLASSES, "class names"),
        ({"speed": math.nan}, CLASSES, "speed is nan"),
        ({"speed": True}, CLASSES, "speed is True"),
        ({"min_confidence": "high"}, CLASSES, "from 0 to 1"),
        ({"pay_out_after_s": 0}, CLASSES, "from 0.5 to 60"),
        ({"wearer": 7}, CLASSES, "in quotes"),
    ],
)
def test_bad_settings_are_explained(settings, classes, message):
    with pytest.raises(BridgeError, match=message):
        MotorSettings(**settings).actions(classes)
