"""Packets to and from one servo, through the maker's SDK."""

import pytest

from firmware_bridge.link._dynamixel import bus as table
from firmware_bridge.link._dynamixel.bus import NoAnswerError, RefusedError
from firmware_bridge.simulator._dynamixel import VOLTAGE
from tests.firmware_bridge.rigs.dynamixel import ServoBoard

pytestmark = pytest.mark.firmware


@pytest.fixture
def board():
    return ServoBoard()


def test_four_bytes_are_signed_and_may_need_stuffing(board):
    for offset in (-5, -131_073):
        board.servo.values["homing_offset"] = offset
        assert board.bus.get(table.HOMING_OFFSET) == offset
    assert b"\xff\xff\xfd" in board.bus.read(table.HOMING_OFFSET)


@pytest.mark.parametrize(("late_ms", "heard"), [(0, True), (38, True), (44, False)])
def test_a_reply_is_looked_for_every_2_ms_for_40_ms(board, late_ms, heard):
    board.cord.read = lambda size, read=board.cord.read: (
        read(size) if board.clock() >= late_ms / 1000 else b""
    )
    if heard:
        assert board.bus.get(table.MODEL_NUMBER) == 1020
    else:
        with pytest.raises(NoAnswerError):
            board.bus.get(table.MODEL_NUMBER)
    assert board.clock() == min(late_ms, 40) / 1000


def test_a_reply_that_came_too_late_is_thrown_away(board):
    board.cord.unread = b"\xff\xff\xfd\x00" * 50
    assert board.bus.get(table.MODEL_NUMBER) == 1020


@pytest.mark.parametrize(
    ("asked", "answered"),
    [(table.MODEL_NUMBER, table.TORQUE_ENABLE), (table.TORQUE_ENABLE, table.MODEL_NUMBER)],
)
def test_a_reply_of_another_size_is_no_answer(board, asked, answered):
    packets = []
    board.cord.outward = lambda data: packets.append(data) or packets[0]
    board.bus.get(answered)
    with pytest.raises(NoAnswerError):
        board.bus.get(asked)


@pytest.mark.parametrize("faults", [0, VOLTAGE])
def test_a_damaged_packet_is_no_refusal_whatever_the_alert_says(board, faults):
    board.servo.faults = faults
    board.servo.advance(10)
    with pytest.raises(RefusedError):
        board.bus.put(table.TORQUE_ENABLE, 2)
    board.cord.outward = lambda data: data[:-1] + bytes([data[-1] ^ 1])
    with pytest.raises(NoAnswerError):
        board.bus.put(table.TORQUE_ENABLE, 1)
