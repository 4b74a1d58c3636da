"""The commands and the servo's own thread, against the emulator on a pseudo-terminal."""

import sys
import threading
import time
from itertools import count
from unittest.mock import Mock, call

import pytest
import serial
from click.testing import CliRunner

from edge.config import ModelSettings, Rig
from edge.doctor.examine import examine
from edge.profile import Profile, save_profile
from firmware_bridge.cli import main
from firmware_bridge.errors import BridgeError
from firmware_bridge.link._dynamixel import port as servo_port
from firmware_bridge.link._dynamixel.address import Address
from firmware_bridge.maintenance.report import greet
from firmware_bridge.motor import MotorSettings, open_motor
from firmware_bridge.protocol._wearer_tags import tag_of
from firmware_bridge.protocol.messages import Kind
from firmware_bridge.simulator.terminal import BoardTerminal
from tests.firmware_bridge.rigs.dynamixel import fitted_servo
from tests.firmware_bridge.rigs.tap import wait_for
from tests.support import module


@pytest.fixture
def terminal():
    module("dynamixel_sdk")
    with BoardTerminal(fitted_servo(id=7, moving_threshold=tag_of("ann"))) as terminal:
        terminal.spec = f"dynamixel:{terminal.port},id=7"
        yield terminal


@pytest.fixture
def parts(monkeypatch):
    """What the port's thread calls. Time passes only in its sleeps, which wait for `go`."""
    module("dynamixel_sdk")
    parts = Mock(now=0.0, go=threading.Semaphore(0), asleep=threading.Semaphore(0))

    def sleep(seconds):
        parts.now += seconds
        parts.asleep.release(), parts.go.acquire()

    parts.bridge.read.side_effect = (b"%d " % number for number in count())
    monkeypatch.setattr(servo_port, "time", Mock(monotonic=lambda: parts.now, sleep=sleep))
    monkeypatch.setattr(servo_port, "open_port", lambda *_: parts.wire)
    monkeypatch.setattr(servo_port, "Bridge", lambda *_: parts.bridge)
    parts.port = servo_port.ServoPort(Address("servo"))
    assert parts.asleep.acquire(timeout=30)
    yield parts
    parts.go.release(10_000), parts.port.close()


def test_the_thread_cycles_every_20_ms_and_keeps_the_newest_reports(parts):
    assert parts.port.write(bytearray(b"aim")) == 3 and parts.port.read() == b"0 "
    parts.go.release(150)
    assert all(parts.asleep.acquire(timeout=30) for _ in range(150))
    assert parts.bridge.mock_calls[2:5] == [call.write(b"aim"), call.cycle(), call.read()]
    assert parts.port.read().split() == [b"%d" % number for number in range(51, 151)]
    assert parts.now == pytest.approx(151 * 0.02)
    parts.wire.set_low_latency_mode.assert_called_once_with(True)


@pytest.mark.parametrize(("slack_after", "waits"), [(3, 3), (9999, 400)])
def test_closing_sends_the_last_word_and_frees_the_spool_within_8_s(parts, slack_after, waits):
    parts.bridge.wind_down.side_effect = [False] * slack_after + [True]
    parts.port.write(b"last")
    closer = threading.Thread(target=parts.port.close)
    closer.start()
    wait_for(lambda: not parts.port.is_open)
    assert closer.is_alive()
    parts.go.release(10_000), closer.join()
    assert parts.bridge.mock_calls[2] == call.write(b"last")
    assert parts.mock_calls[-2:] == [call.bridge.free(), call.wire.close()]
    assert parts.now == pytest.approx(0.02 * (1 + waits), abs=0.03)


def test_a_port_left_open_neither_waits_nor_keeps_the_program_from_ending(parts):
    assert parts.port.timeout == 0
    assert {thread.daemon for thread in threading.enumerate() if thread.name == "servo"} == {True}


def test_without_the_sdk_the_adapter_is_not_opened_and_left_locked(monkeypatch):
    monkeypatch.setitem(sys.modules, "dynamixel_sdk", None)
    monkeypatch.setattr(servo_port, "open_port", opening := Mock())
    with pytest.raises(BridgeError, match="dynamixel_sdk cannot be imported"):
        servo_port.ServoPort(Address("servo"))
    opening.assert_not_called()


def test_an_adapter_that_is_unplugged_fails_the_port(parts):
    parts.bridge.cycle.side_effect = OSError
    parts.go.release()
    with pytest.raises(serial.SerialException):
        wait_for(lambda: parts.port.read() is None)
    parts.wire.close.assert_called_once()


def test_a_request_is_posted_several_times_out_of_step_with_the_other_program(
    terminal, monkeypatch
):
    monkeypatch.setattr(servo_port, "time", clock := Mock())
    servo_port.post_request(terminal.spec, Kind.RELEASE)
    assert clock.sleep.mock_calls == [call(0.013)] * 8
    wait_for(lambda: terminal.board.values["velocity_i_gain"] == 16_241)


def edge_motor(*arguments):
    return CliRunner().invoke(main, arguments).output


def test_it_is_driven_stopped_from_outside_and_let_go_on_closing(terminal, monkeypatch):
    # On a busy machine the emulated servo runs slower than the clock.
    monkeypatch.setattr("firmware_bridge.link._dynamixel.port._WIND_DOWN_S", 120)
    monkeypatch.setattr("firmware_bridge.link._dynamixel.bridge._GONE_S", 120)
    plant, settings = terminal.board.plant, MotorSettings(settle_s=0, wearer="Ann")
    with open_motor(terminal.spec, settings, ["relax", "open"]) as motor:

        def tries_to_open():
            # It rests now and then, so it recovers from a stall of the test machine.
            for hop in range(20):
                motor.update(int(hop >= 8), 1.0, 0.0)
                time.sleep(0.02)
            return plant.position > 260

        def is_stopped():
            assert "Stop sent" in edge_motor("stop", terminal.spec)
            motor.update(0, 1.0, 0.0)
            return motor.status.state == "stopped"

        wait_for(tries_to_open)
        assert "in use" in edge_motor("status", terminal.spec)
        wait_for(is_stopped)
    assert plant.position < 212 and not terminal.board.values["torque"]
    assert "host stop" in edge_motor("status", terminal.spec)


def test_the_doctor_names_the_servo_and_knows_whose_limits_it_holds(terminal, tmp_path):
    def findings(wearer):
        profile = Profile("0" * 16, levels=((1.0,) * 24,) * 3, wearer=wearer)
        save_profile(path := tmp_path / f"{wearer}.json", profile)
        rig = Rig(ModelSettings(profile=path), motor_port=terminal.spec)
        return {f.detail: f.status for f in examine(rig, ["ports", "firmware"])}

    found = findings("ann")
    assert set(found.values()) == {"ok"} and "XM430-W350 with firmware 48, id 7, ready" in found
    assert "fail" in findings("bob").values()
    assert terminal.board.plant.last_moving is None


def test_a_wrong_id_and_a_missing_sdk_are_named(terminal, monkeypatch):
    with pytest.raises(BridgeError, match="no servo answers"):
        greet(f"dynamixel:{terminal.port}", timeout_s=0.2)
    monkeypatch.setitem(sys.modules, "dynamixel_sdk", None)
    assert "pip install '.[dynamixel]'" in edge_motor("status", terminal.spec)
