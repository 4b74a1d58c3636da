"""Installs a release beside the one in use, tests it, and only then switches over."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from boards.installer.environment import build_environment, environment_digest, find_environment
from boards.installer.errors import DeployError
from boards.installer.layout import SERVICE, USER, Layout, digest_of, place, point, seal
from boards.installer.order import Order
from boards.installer.programs import Outcome, Run
from boards.installer.system import System
from boards.installer.system_files import RULES, UNIT, USERS, _edge_run, system_files
from boards.platforms import Platform

RIG = "rig"
_SYSTEM_FILES = "system"


@dataclass(frozen=True)
class Installer:
    """One rename of the link `current` is the switch, so there is never half a release in use.

    Without a `system`, files are installed and nothing is started.
    """

    layout: Layout
    platform: Platform
    system: System | None
    run: Run
    say: Callable[[str], None]

    def install(self, payload: Path, reinstall: bool = False) -> None:
        """Make the payload the current release. Doing so twice changes nothing."""
        order = Order.load(payload)
        platform = self._prepare(order)
        with self.layout.locked():
            try:
                environment = self._environment(payload, order, platform, reinstall)
                digest = digest_of(payload / RIG, environment.name, order)
                current = self.layout.follow("current")
                if current and current.name.startswith(digest) and _holds(current, payload / RIG):
                    release = current
                else:
                    release = self.layout.new_folder("releases", digest)
                    self._assemble(release, payload, order, environment)
                self._switch_to(release)
            finally:
                self.layout.prune()

    def roll_back(self) -> None:
        """Trade places with the previous release."""
        if self.layout.follow("current/previous"):
            with self.layout.locked():
                if previous := self.layout.follow("current/previous"):
                    self._switch_to(previous)
                    return
        raise DeployError("there is no previous release on this board. Deploy one instead.")

    def _prepare(self, order: Order) -> Platform:
        if order.offline_for not in (None, str(self.platform)):
            raise DeployError(
                f"this bundle is for {order.offline_for}, and the board is {self.platform}. "
                "Make it again with the right --os, or run it with PYTHON set to that Python."
            )
        order.runtime(self.platform)
        needed = order.system_packages(self.platform)
        helpful = order.compiler_packages(self.platform)
        if self.system is None or order.offline_for:
            if needed:
                raise DeployError(f"the board needs: sudo apt install {' '.join(needed)}")
            return self.platform
        if needed:
            self.say(f"Installing {', '.join(needed)} with apt.")
            if not (outcome := self.system.add_packages(needed)).ok:
                raise DeployError(f"the board needs those, and apt failed:{outcome.ending}")
        if helpful:
            self.say(f"Installing {', '.join(helpful)} with apt, for the C core.")
            return replace(self.platform, compiler=self.system.add_packages(helpful).ok)
        return self.platform

    def _environment(self, payload: Path, order: Order, platform: Platform, fresh: bool) -> Path:
        digest = environment_digest(payload, order, platform)
        if not fresh and (found := find_environment(self.layout, digest)):
            self.say("The software is already there.")
            return found
        folder = self.layout.new_folder("environments", digest)
        build_environment(folder, payload, order, platform, self.run, self.say)
        return folder

    def _assemble(self, release: Path, payload: Path, order: Order, environment: Path) -> None:
        for source in _files(payload / RIG):
            target = release / source.relative_to(payload / RIG)
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(source, target)
        order.save(release)
        for name, text in system_files(self.layout, order).items():
            place(release / _SYSTEM_FILES / Path(name).name, text.encode())
        point(release / "venv", environment)
        seal(release)

    def _switch_to(self, release: Path) -> None:
        self._self_test(release)
        current = self.layout.follow("current")
        running = (
            self.layout.follow("started") if self.system and self.system.is_running() else None
        )
        if current and current != release:
            point(release / "previous", current)
        changed = self._publish(release)
        if self.system is None:
            self.say(f"Installed in {self.layout.home}. Under a prefix, no service is started.")
        elif running == release and not changed:
            self.say("This release is already running; nothing changed.")
        elif not (outcome := self._start(release, self.system)).ok:
            self._recover(self.system, outcome, None if running == release else running)
        order = Order.load(release)
        if self.system and order.transport and order.page:
            self._show_link(order)

    def _show_link(self, order: Order) -> None:
        """Only the service's user may make or read the secret, and it stays out of the journal."""
        command = [*_edge_run(self.layout, order), "--page-link"]
        self.say(self.run(command, USER).output.rstrip())
        self.say(f"To see the link again: sudo -u {USER} {' '.join(command)}")

    def _self_test(self, release: Path) -> None:
        definition = release / _SYSTEM_FILES / Path(USERS).name
        user = self.system.add_user(definition) if self.system else None
        doctor = release / "venv/bin/edge-doctor"
        order = Order.load(release)
        flags = ["--self-test", *["--bench"] * order.bench]
        if self.system and order.transport == "ble":
            self.system._enable_bluetooth()
            flags.append("--only=bluetooth")
        outcome = self.run([doctor, *flags, "--config", release / "rig.toml"], user)
        self.say(outcome.output.rstrip())
        if not outcome.ok:
            raise DeployError(
                "the self-test failed, so nothing was switched. Mend what it names above, or "
                "rebuild the software with --reinstall."
            )

    def _publish(self, release: Path) -> bool:
        home, prefix = self.layout.home, self.layout.prefix
        point(home / "current", release)
        changed = [
            name
            for name in (USERS, RULES, UNIT)
            if place(prefix / name, (release / _SYSTEM_FILES / Path(name).name).read_bytes())
        ]
        for command in release.glob("venv/bin/edge-*"):
            link = prefix / "usr/local/bin" / command.name
            if link.is_symlink() and link.readlink().is_relative_to(home):
                continue
            if link.exists():
                self.say(f"Left {link} alone: it belongs to another installation.")
            else:
                point(link, home / "current/venv/bin" / command.name)
        return bool(changed)

    def _start(self, release: Path, system: System) -> Outcome:
        system.reload_rules()
        if Order.load(release).transport is None:
            system.stop()
            self.say("Installed. The service stays off until you deploy with an armband (--myo).")
        elif (outcome := system.start()).ok:
            self.say(f"The service is running. Follow it with: journalctl -fu {SERVICE}")
        else:
            return outcome
        point(self.layout.home / "started", release)
        return Outcome(True)

    def _recover(self, system: System, failure: Outcome, was_running: Path | None) -> None:
        doctor = f"edge-doctor --config {self.layout.home}/current/rig.toml"
        state = f"It is installed, and keeps trying; `{doctor}` may show why"
        if was_running:
            self._publish(was_running)
            again = "is running again" if self._start(was_running, system).ok else "fails too now"
            state = f"The release before it is back, and {again}"
        raise DeployError(f"the service did not start. {state}. Its log:{failure.ending}")


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _holds(release: Path, rig: Path) -> bool:
    """False once a file was edited or damaged on the board."""
    copies = {source: release / source.relative_to(rig) for source in _files(rig)}
    return all(b.is_file() and a.read_bytes() == b.read_bytes() for a, b in copies.items())
