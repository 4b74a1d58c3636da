"""edge-deploy, as far as it goes without a package index. check_installs.py goes further."""

import socket
import subprocess
import sys
import zipfile
from importlib import metadata
from unittest.mock import patch

import pytest
from click.testing import CliRunner

from boards.cli import main
from boards.deploy import payload
from boards.deploy.downloads import needs
from boards.deploy.rig import RigChoice, gather_rig
from boards.deploy.wheel import pack_wheel, relabel_as_portable
from boards.installer.errors import DeployError
from boards.installer.order import Order
from boards.platforms import SYSTEMS, USUAL_SYSTEM, Platform
from boards.profile import profile_names
from edge.config import PageSettings, load_config
from edge.model.folder import load_model
from edge.profile import Profile, load_profile, save_profile

LEVELS = ((1.0,) * 24,) * 3


def edge_deploy(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_a_dry_run_over_ssh_asks_the_board_and_changes_nothing(ssh, model, tmp_path):
    result = edge_deploy(*ssh, "--dry-run", "--prefix", tmp_path, "--model", model, "--myo=ble")
    assert result.exit_code == 0, result.output
    assert str(Platform.here()) in result.output
    assert 'transport = "ble"' in result.output
    assert not list(tmp_path.iterdir())


def test_the_installer_runs_from_the_wheel_on_the_far_side(ssh, tmp_path, capfd):
    assert edge_deploy(*ssh, "--rollback", "--prefix", tmp_path).exit_code == 2
    assert "no previous release" in capfd.readouterr().err
    assert not list(tmp_path.iterdir())


def test_text_sent_to_the_board_stays_text(ssh, tmp_path):
    python = f"--python=x'; touch {tmp_path}/a; $(touch {tmp_path}/b)"
    result = edge_deploy(*ssh, python, "--bundle", tmp_path / "bundle", "--dry-run")
    assert (result.exit_code, "there is no x';" in result.output) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_board_that_does_not_answer_is_named(ssh, model):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = f"-oPort={closed.getsockname()[1]}"
        result = edge_deploy(port, *ssh, "--dry-run", "--model", model)
    assert (result.exit_code, "cannot log in" in result.output) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "say where"),
        (["--bundle=out"], "say where"),
        (["--local", "--board=pi-4"], "describe a bundle"),
        (["--local", "--rollback", "--motor=sim"], "Leave out"),
        (["--dry-run", "--", "-V"], "not an ssh destination"),
        (["--local", "--dry-run", "--prefix=/tmp/a b"], "cannot be used"),
        (["--local", "--dry-run", "--config=absent.toml"], "absent.toml"),
        (["--local", "--dry-run", "--model=absent"], "no model folder absent"),
        (["--local", "--dry-run", "--myo=ble", "--motor=usb:2341:0043"], "needs the address"),
    ],
)
def test_bad_input_gets_one_message(arguments, message):
    result = edge_deploy(*arguments)
    assert (result.exit_code, result.output.count("Error:")) == (2, 1)
    assert message in result.output


@pytest.mark.parametrize("system", ["bookworm", "trixie"])
def test_a_bundle_is_for_the_named_system(system, tmp_path):
    result = edge_deploy("--bundle", tmp_path / "out", "--board=pi-4", "--os", system, "--dry-run")
    assert str(SYSTEMS[system]) in result.output


@pytest.mark.parametrize("flags", [[], ["--reinstall"]])
def test_the_installer_is_told_to_reinstall_only_when_asked(flags, tmp_path):
    with patch("boards.deploy.board.Board._install") as install:
        assert edge_deploy("--local", "--prefix", tmp_path, *flags).exit_code == 0
    assert install.call_args.args[1] == flags


def test_the_rig_travels_whole_and_flags_override_the_file(model, tmp_path):
    save_profile(tmp_path / "wearer.json", Profile(load_model(model).id, levels=LEVELS))
    config = tmp_path / "rig.toml"
    text = (
        f'[model]\nfolder = "{model}"\nprofile = "wearer.json"\nbackend = "onnx"\n'
        '[armband]\ntransport = "ble"\nrate_tolerance = inf\n[record]\nfolder = "sessions"\n'
        '[motor]\nwearer = "A\\"1"\npull_in = ["close"]\npay_out = ["open"]\nspeed = 0.5\n'
    )
    config.write_text(text, encoding="utf-16")
    choice = RigChoice(config, backend="numpy", address="D4:1A:20:7C:00:01", motor="usb:1B4F:9206")
    order = gather_rig(choice, tmp_path / "sent")
    assert order == Order("numpy", "ble", record=True, usb_ids=("1b4f:9206",))
    there = (tmp_path / "sent").rename(tmp_path / "there")
    rig = load_config(there / "rig.toml")
    assert (rig.motor, rig.motor_port) == (load_config(config).motor, "usb:1B4F:9206")
    assert rig.model.folder.parent == rig.model.profile.parent == there
    assert load_model(rig.model.folder).id == load_profile(rig.model.profile).model_id


def test_a_servo_brings_its_sdk_and_its_adapters_udev_rule(tmp_path):
    choice = RigChoice(
        myo="dongle", address="D4:1A:20:7C:00:01", motor="dynamixel:usb:0403:6014,id=2"
    )
    order = gather_rig(choice, tmp_path / "sent")
    assert (order.extras, order.usb_ids) == (("dynamixel",), ("0403:6014",))
    order.save(tmp_path)
    assert Order.load(tmp_path) == order


def test_the_cap_on_sessions_and_the_destinations_reach_the_board(tmp_path):
    config = tmp_path / "rig.toml"
    config.write_text('[record]\nfolder = "s"\nmax_mb = 9\n[send]\nto = ["LSL:a", "udp://b:1"]')
    flags = ["--local", "--dry-run", "--config", config, "--myo=dongle"]
    assert "needs the address" in edge_deploy(*flags).output
    choice = RigChoice(config, myo="dongle", address="D4:1A:20:7C:00:01")
    order = gather_rig(choice, tmp_path / "sent")
    rig = load_config(tmp_path / "sent/rig.toml")
    assert (rig.record, rig.record_max_mb, rig.send) == (None, 9, ("LSL:a", "udp://b:1"))
    assert (order.record, order.extras) == (True, ("lsl",))
    order.save(tmp_path)
    assert Order.load(tmp_path) == order
    config.write_text('[send]\nto = "-"')
    assert "is its log" in edge_deploy("--local", "--dry-run", "--config", config).output
    config.write_text("[page]\nport = 0")
    assert "port 0" in edge_deploy("--local", "--dry-run", "--page", "--config", config).output


@pytest.mark.parametrize(
    ("table", "flag", "listen"),
    [
        ("", True, "0.0.0.0"),
        ('listen = "::1"', True, "::1"),
        ("enabled = true", False, "127.0.0.1"),
    ],
)
def test_only_the_flag_opens_the_page_to_the_network(tmp_path, table, flag, listen):
    (tmp_path / "rig.toml").write_text(f'[arm]\nbuzz = false\n[page]\nfolder = "mine"\n{table}')
    order = gather_rig(RigChoice(tmp_path / "rig.toml", page=flag), tmp_path / "sent")
    rig = load_config(tmp_path / "sent/rig.toml")
    assert (order.page, rig.page, rig.arm.buzz) == (True, PageSettings(True, listen), False)


def test_the_wheel_is_portable_and_asks_for_what_the_board_needs(tmp_path):
    wheel = pack_wheel(tmp_path)
    names = zipfile.ZipFile(wheel).namelist()
    assert {"edge/native/binding.c", "edge/rig.toml", "boards/installer/main.py"} <= set(names)
    assert not [name for name in names if name.endswith((".so", ".pyc"))]
    (project,) = metadata.distributions(path=[str(wheel)])
    assert project.entry_points["edge-run"].value == "edge.cli.run:main"
    old = {each.name for each in needs(wheel, SYSTEMS["jetpack6"], ["ble"])}
    new = {each.name for each in needs(wheel, SYSTEMS["trixie"])}
    assert old - new == {"tomli", "bleak"}


def test_an_extra_that_pip_would_pass_over_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(Order, "extras", ("added-since",))
    with pytest.raises(DeployError, match="`added-since`"):
        payload.finish_payload(tmp_path, Order())


def test_a_bundle_replaces_only_a_bundle_and_notices_damage(model, tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "download_wheels", lambda *_: None)
    out, rig = tmp_path / "bundle", RigChoice(model=model)
    for _ in range(2):
        payload.make_bundle(out, rig, SYSTEMS["trixie-32"])
    with pytest.raises(DeployError, match="not a bundle's"):
        payload.make_bundle(tmp_path, rig, SYSTEMS["trixie"])

    def install():
        command = ["env", f"PYTHON={sys.executable}", "sh", out / "install.sh", "--prefix"]
        result = subprocess.run([*command, tmp_path / "root"], capture_output=True, text=True)
        assert result.returncode == 2
        return result.stderr

    assert "this bundle is for 32-bit armv7l with Python 3.13" in install()
    (out / "rig/model/weights.bin").write_bytes(b"")
    assert "weights.bin is missing or was changed" in install()


@pytest.mark.parametrize("name", ["edge", "export", "boards", "click"])
def test_a_user_s_own_module_in_the_current_folder_is_never_run(name, tmp_path, monkeypatch):
    (tmp_path / f"{name}.py").write_text("raise SystemExit('the user\\'s script ran')")
    monkeypatch.chdir(tmp_path)
    result = edge_deploy("--local", "--dry-run", "--motor=none")
    assert (result.exit_code, "edge-deploy would" in result.output) == (0, True), result.output


def test_every_board_has_a_system():
    assert {*USUAL_SYSTEM, "generic"} == set(profile_names())
    assert set(USUAL_SYSTEM.values()) <= set(SYSTEMS)


def test_only_a_wheel_without_compiled_code_is_relabelled(tmp_path):
    built = tmp_path / "dbus_fast-5.0-cp311-cp311-linux_x86_64.whl"
    with zipfile.ZipFile(built, "w") as archive:
        archive.writestr("dbus_fast/__init__.py", "")
        archive.writestr("dbus_fast-5.0.dist-info/WHEEL", "Tag: cp311-cp311-linux_x86_64")
    portable = relabel_as_portable(built, tmp_path / "out")
    assert portable.name == "dbus_fast-5.0-py3-none-any.whl"
    assert b"py3-none-any" in zipfile.ZipFile(portable).read("dbus_fast-5.0.dist-info/WHEEL")
    with zipfile.ZipFile(built, "a") as archive:
        archive.writestr("dbus_fast/message.so", "")
    with pytest.raises(DeployError, match="compiled code"):
        relabel_as_portable(built, tmp_path / "out")
