"""The installer's decisions, with pip, the self-test and systemd played by a script."""

from dataclasses import replace
from pathlib import Path

import pytest

from boards.installer.errors import DeployError
from boards.installer.layout import Layout
from boards.installer.order import Order
from boards.installer.programs import Outcome
from boards.installer.releases import Installer
from boards.installer.system import System
from boards.platforms import SYSTEMS

LIVE = Order(transport="dongle")


class ScriptedBoard:
    """A rig file that says `untestable` fails the self-test; `unstartable` fails to start."""

    def __init__(self, folder, system="bookworm", **facts):
        self.folder, self.layout = folder, Layout(folder / "root")
        self.commands, self.running, self.failing, self.cut_at = [], None, (), None
        platform = replace(SYSTEMS[system], **facts)
        self.installer = Installer(
            self.layout, platform, System(self.run), self.run, lambda _: None
        )

    def deploy(self, rig, order=LIVE, software="1", **options):
        payload = self.folder / "payload"
        for name, text in {"rig/rig.toml": rig, "wheels/reactemg_edge-1.whl": software}.items():
            (payload / name).parent.mkdir(parents=True, exist_ok=True)
            (payload / name).write_text(text)
        order.save(payload)
        self.commands = []
        self.installer.install(payload, **options)

    @property
    def current(self):
        return (self.layout.home / "current/rig.toml").read_text()

    def ran(self, words):
        return [command for command in self.commands if words in command]

    def run(self, command, user=None):
        if len(self.commands) == self.cut_at:
            raise KeyboardInterrupt
        line = " ".join(map(str, command)) + (f" as {user}" if user else "")
        self.commands.append(line)
        if any(words in line for words in self.failing):
            return Outcome(False, "no luck")
        if "-m venv" in line:
            (command[-1] / "bin").mkdir()
            (command[-1] / "bin/edge-run").touch()
        elif "--self-test" in line:
            return Outcome("untestable" not in Path(command[-1]).read_text())
        elif "systemctl restart" in line:
            self.running = None if "unstartable" in self.current else self.current
            return Outcome(self.running is not None)
        elif "systemctl disable" in line:
            self.running = None
        elif "is-active" in line:
            return Outcome(self.running is not None)
        return Outcome(True)


@pytest.fixture
def board(tmp_path):
    return ScriptedBoard(tmp_path)


def test_a_first_deployment_tests_as_the_service_user_and_then_starts(board):
    board.deploy("first")
    steps = ["pip install", "edge.native.build", "sysusers", "as reactemg", "enable", "restart"]
    order = [board.commands.index(board.ran(step)[0]) for step in steps]
    assert order == sorted(order)
    assert board.running == "first"
    assert (board.layout.prefix / "usr/local/bin/edge-run").resolve().is_file()


def test_repeating_it_neither_installs_nor_restarts(board):
    board.deploy("first")
    board.deploy("second")
    board.deploy("second")
    assert not board.ran("pip") + board.ran("restart")
    board.installer.roll_back()
    assert board.running == "first"


def test_new_settings_reuse_the_software_unless_told_otherwise(board):
    board.deploy("first")
    board.deploy("second")
    assert (board.running, board.ran("pip")) == ("second", [])
    board.deploy("second", reinstall=True)
    assert board.ran("pip install")


def test_a_release_edited_on_the_board_is_replaced(board):
    board.deploy("first")
    (board.layout.home / "current/rig.toml").write_text("edited")
    board.deploy("first")
    assert board.running == board.current == "first"


@pytest.mark.parametrize(
    ("rig", "failing", "message"),
    [("untestable", (), "self-test failed"), ("second", ("pip",), "pip failed")],
)
def test_a_release_that_fails_never_takes_over(board, rig, failing, message):
    board.deploy("first")
    board.failing = failing
    with pytest.raises(DeployError, match=message):
        board.deploy(rig, software="2")
    assert board.running == board.current == "first"
    assert not board.ran("restart")
    assert len(list(board.layout.home.glob("*s/*"))) == 2


def test_a_release_that_will_not_start_gives_way_to_the_one_that_ran(board):
    board.deploy("first")
    with pytest.raises(DeployError, match="is running again"):
        board.deploy("unstartable", replace(LIVE, record=True))
    assert board.running == board.current == "first"
    unit = board.layout.prefix / "etc/systemd/system/reactemg-edge.service"
    assert "--record" not in unit.read_text()


def test_a_first_release_that_will_not_start_says_how_to_ask_the_doctor(board):
    with pytest.raises(DeployError, match=r"edge-doctor --config (\S+)`") as refused:
        board.deploy("unstartable")
    assert Path(str(refused.value).split("--config ")[1].partition("`")[0]).is_file()


def test_rollback_trades_places_and_older_releases_go(board):
    with pytest.raises(DeployError, match="no previous release"):
        board.installer.roll_back()
    for name in ("first", "second", "third"):
        board.deploy(name, software=name)
    assert len(list(board.layout.home.glob("*s/*"))) == 4
    board.installer.roll_back()
    assert board.running == "second"
    board.installer.roll_back()
    assert board.running == "third"


def test_an_interruption_at_any_step_leaves_a_whole_release_and_a_repeat_finishes(tmp_path):
    whole = ScriptedBoard(tmp_path / "whole")
    whole.deploy("first")
    whole.deploy("second", software="2")
    for step in range(len(whole.commands)):
        board = ScriptedBoard(tmp_path / str(step))
        board.deploy("first")
        board.cut_at = step
        with pytest.MonkeyPatch.context() as power_cut, pytest.raises(KeyboardInterrupt):
            power_cut.setattr(Layout, "prune", lambda _: None)
            board.deploy("second", software="2")
        assert board.running == "first"
        assert board.layout.follow("current") and board.layout.follow("current/venv")
        board.cut_at = None
        board.deploy("second", software="2")
        assert board.running == "second"
        assert len(list(board.layout.home.glob("*s/*"))) == 4
        board.installer.roll_back()
        assert board.running == "first"


def test_bench_work_reaches_the_self_test_and_the_service_and_never_carries_over(board):
    unit = board.layout.prefix / "etc/systemd/system/reactemg-edge.service"
    board.deploy("first", replace(LIVE, bench=True))
    assert board.ran("--self-test --bench") and "--plain --bench" in unit.read_text()
    board.deploy("first")
    assert board.ran("restart") and not board.ran("--bench")
    assert "--bench" not in unit.read_text()


def test_bluetooth_is_unblocked_and_then_tested_only_if_the_rig_uses_it(board):
    board.deploy("first", Order(transport="ble"))
    steps = ["rfkill unblock bluetooth", "--self-test --only=bluetooth", "systemctl restart"]
    order = [board.commands.index(board.ran(step)[0]) for step in steps]
    assert order == sorted(order)
    board.deploy("second")
    assert not board.ran("bluetooth ") + board.ran("rfkill")


def test_an_unpacked_python_is_given_a_compiler_and_no_headers_that_apt_lacks(tmp_path):
    board = ScriptedBoard(tmp_path, "jetpack4", compiler=False)
    board.deploy("first", replace(LIVE, backend="native"))
    assert board.ran("gcc") and not board.ran("python3.10-dev")


def test_the_page_is_installed_and_its_link_is_made_by_the_service_s_user(board):
    board.deploy("first", replace(LIVE, page=True))
    assert board.ran(".whl[page]")
    assert board.commands[-1].endswith("/reactemg-edge/page --page-link as reactemg")
    board.deploy("first")
    assert not board.ran("--page-link")


def test_two_deployments_cannot_run_at_once(board):
    with board.layout.locked(), pytest.raises(DeployError, match="under way"):
        board.deploy("first")


def test_without_an_armband_the_service_is_off(board):
    board.deploy("first")
    board.deploy("tools only", Order())
    assert (board.current, board.running) == ("tools only", None)


def test_another_installation_s_command_is_left_alone(board):
    theirs = board.layout.prefix / "usr/local/bin/edge-run"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("theirs")
    board.deploy("first")
    assert theirs.read_text() == "theirs"


@pytest.mark.parametrize(
    ("system", "backend", "runtime"),
    [
        ("trixie", "auto", "ai-edge-litert>=1.2"),
        ("jetpack6", "onnx", "onnxruntime>=1.17,!=1.21.0"),
        ("bookworm-32", "tflite", "tflite-runtime==2.14.0 numpy<2"),
        ("bookworm-32", "auto", ""),
        ("trixie-32", "auto", ""),
        ("bookworm", "native", ""),
    ],
)
def test_the_runtime_fits_the_system(tmp_path, system, backend, runtime):
    board = ScriptedBoard(tmp_path, system)
    board.deploy("first", replace(LIVE, backend=backend))
    assert board.ran("pip install")[0].partition(".whl")[2].strip() == runtime
    assert bool(board.ran("--system-site-packages")) == system.endswith("-32")


@pytest.mark.parametrize(
    ("system", "facts", "order", "message"),
    [
        ("trixie-32", {}, Order("tflite"), "no wheel for 32-bit armv7l with Python 3.13"),
        ("bookworm-32", {}, Order("onnx"), "no wheel"),
        ("jetpack5", {"python": (3, 8)}, LIVE, "3.10 or newer"),
        ("jetpack4", {"python": (3, 6)}, LIVE, "aarch64-unknown-linux-gnu .* --python /opt/"),
        ("jetpack4", {}, Order(transport="ble"), "BlueZ is 5.48.*--myo dongle"),
        ("bookworm", {}, Order(offline_for=str(SYSTEMS["trixie"])), "this bundle is for"),
        (
            "bookworm-32",
            {"numpy": False},
            Order(offline_for=str(SYSTEMS["bookworm-32"])),
            "sudo apt install python3-numpy",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_change(tmp_path, system, facts, order, message):
    board = ScriptedBoard(tmp_path, system, **facts)
    with pytest.raises(DeployError, match=message):
        board.deploy("first", order)
    assert not board.commands
    assert not board.layout.prefix.exists()


def test_a_bare_system_gets_its_packages_and_can_do_without_a_compiler(tmp_path):
    board = ScriptedBoard(tmp_path, venv=False, compiler=False)
    board.failing = ("gcc", "edge.native.build")
    board.deploy("first")
    assert board.ran("python3.11-venv") and board.ran("python3.11-dev")
    assert board.running == "first"
