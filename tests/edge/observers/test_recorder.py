import bisect
import io
import json
import threading
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from edge.cli.run import main as edge_run
from edge.config import ModelSettings, Rig
from edge.control.run import Demo, Outputs, run
from edge.errors import EdgeError
from edge.observers.base import Observer
from edge.observers.recorder import Recorder, create_session_file
from edge.recordings.read import read_recording
from edge.simulation import simulate_wearer
from edge.sources.session import read_session
from edge.sources.source import Gap, Notice, Samples
from export.cli.data import main as edge_data
from firmware_bridge.command import Output
from tests.edge.support import Log, replay, wait_until

EMG = simulate_wearer(12).emg
PARTS = [Samples(0, EMG[:1002], 0, (6, 7)), Gap("away"), Samples(1501, EMG[1002:], 0)]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path, file = create_session_file(tmp_path_factory.mktemp("sessions"))
    recorder = Recorder(file, {}, lossless=True)
    log = replay(PARTS, recorder)
    recorder.close()
    return path, log


def test_a_session_replays_with_the_same_decisions_gaps_and_movements(session):
    path, live = session
    again = replay(read_session(path))
    assert again.decisions == live.decisions
    assert again.texts("gap") == ["away"]
    assert again.texts("motor") == live.texts("motor")
    assert [b.first + row for b in again.batches for row in b.bridged] == [6, 7]


def test_a_session_holds_decisions_telemetry_and_events(session):
    path, live = session
    records = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    stored = [d[:2] for r in records if r["type"] == "samples" for d in r["decisions"]]
    assert stored == [[d.sample, d.intent] for d in live.decisions]
    assert max(r["motor"]["position"] or 0 for r in records if r["type"] == "telemetry") > 0.9
    assert [r["text"] for r in records if r["type"] == "intent"] == live.texts("intent")


@given(st.floats(0.15, 1), st.sampled_from([b"", b"\0" * 4096]))
def test_after_a_power_cut_what_was_written_is_readable(session, share, tail):
    path, _ = session
    data = path.read_bytes()
    data = data[: int(share * len(data))]
    torn = path.with_name("torn")
    torn.write_bytes(data + tail)
    emg = np.concatenate([i.emg for i in read_session(torn) if isinstance(i, Samples)])
    whole = [json.loads(line) for line in data.split(b"\n")[:-1]]
    assert len(emg) >= sum(len(record.get("emg", "")) for record in whole) // 16
    assert np.array_equal(emg, EMG[: len(emg)])


def test_a_damaged_line_is_named_and_becomes_a_gap(session, tmp_path):
    lines = session[0].read_text().splitlines(keepends=True)
    number = [n for n, line in enumerate(lines) if '"samples"' in line][1]
    lines[number] = lines[number].replace('"emg":"', '"emg":"zz')
    (tmp_path / "s").write_text("".join(lines))
    items = list(read_session(tmp_path / "s"))
    assert [type(item) for item in items[:4]] == [Samples, Notice, Gap, Samples]
    assert f"line {number + 1} " in items[1].text


def test_a_newer_or_empty_session_is_refused(session, tmp_path):
    text = session[0].read_text()
    for content, message in [
        (text.replace('"version":1', '"version":2'), "Update reactemg-edge"),
        (text.splitlines()[0], "holds no samples"),
    ]:
        (tmp_path / "s").write_text(content)
        with pytest.raises(EdgeError, match=message):
            list(read_session(tmp_path / "s"))


def test_a_session_converts_to_csv(session, tmp_path):
    result = CliRunner().invoke(edge_data, ["convert", str(session[0]), str(tmp_path / "s.csv")])
    assert result.exit_code == 0, result.output
    assert "emg0,emg1,emg2,emg3,emg4,emg5,emg6,emg7" in (tmp_path / "s.csv").read_text()[:60]
    assert np.array_equal(read_recording(tmp_path / "s.csv").emg, EMG)


def test_a_full_disk_does_not_stop_control(model_folder):
    log = Log()
    rig = Rig(ModelSettings(model_folder), record=Path("/dev/full"))
    summary = run(rig, Demo(30), Outputs(observers=[log]), fast=True)
    assert summary.decisions == 1500
    assert (
        log.texts("notice").count("recording stopped (No space left on device); control goes on")
        == 1
    )
    assert max(log.positions(start=15)) > 0.9


def test_a_stuck_disk_does_not_stop_control(tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr("os.fsync", lambda descriptor: released.wait())
    path, file = create_session_file(tmp_path / "s.emglog")
    recorder = Recorder(file, {})
    wearer = simulate_wearer(130)
    log = replay([wearer], recorder)
    released.set()
    recorder.close()
    assert len(log.decisions) == 6500
    assert "the disk is not keeping up" in log.texts("notice")[-1]
    kept = read_recording(path).emg
    assert len(kept) > 10_000
    assert np.array_equal(kept, wearer.emg[: len(kept)])


def test_samples_reach_the_disk_while_the_run_goes_on(tmp_path, monkeypatch):
    synced = []
    path, file = create_session_file(tmp_path / "s.emglog")
    monkeypatch.setattr("os.fsync", lambda descriptor: synced.append(path.read_text()))
    recorder = Recorder(file, {})
    recorder.on_samples(Samples(0, EMG[:4], 0), [])
    wait_until(lambda: synced)
    assert EMG[:4].tobytes().hex() in synced[0]
    recorder.close()


def test_a_session_is_never_overwritten(tmp_path):
    (first, one), (second, other) = create_session_file(tmp_path), create_session_file(tmp_path)
    one.close()
    other.close()
    assert first != second
    with pytest.raises(EdgeError, match="exists"):
        create_session_file(first)


def records_of(path, kind=None):
    records = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    return [record for record in records if kind in (None, record["type"])]


def record(path, parts, *observers):
    recorder = Recorder(create_session_file(path)[1], {}, lossless=True)
    replay(parts, recorder, *observers)
    recorder.close()
    assert recorder.trouble() is None
    return path


class Commands(Observer, Output):
    def __init__(self):
        self.all = []

    def send(self, command):
        self.all.append(command)


def test_the_changes_in_a_session_give_back_every_command(tmp_path):
    sent = Commands()
    stored = records_of(record(tmp_path / "s.emglog", PARTS, sent), "command")
    assert len(stored) < 25 < len(sent.all) / 20
    moves = [r for r in stored if "movement" in r]

    def at(records, time):
        return records[bisect.bisect([r["time"] for r in records], time + 0.001) - 1]

    for command in sent.all:
        found = at(stored, command.time)
        assert (found["command"], found["reason"]) == (command.allowed, command.reason.value)
        if (movement := command.movement).number:
            action, _, cause = at(moves, command.time)["movement"]
            assert (action, cause) == (movement.action.value, movement.cause.value)
    assert ["pull in", 1.0, "intent"] in [r["movement"] for r in moves]


def test_next_to_nothing_is_written_while_the_armband_is_away(tmp_path, monkeypatch):
    monkeypatch.setattr("edge.observers.recorder._AWAY_TELEMETRY_EVERY_S", 20)
    opening = np.flatnonzero(simulate_wearer(12).labels == 1)[0] // 4 * 4 + 380
    searching = [Gap("no armband: none in range"), Gap("no armband: it does not answer")] * 50
    parts = [Samples(0, EMG[:opening], 0), *searching, Samples(opening + 200 * 60, EMG[:400], 0)]
    records = records_of(record(tmp_path / "s.emglog", parts))
    assert [r["text"] for r in records if r["type"] == "gap"] == [g.reason for g in searching[:2]]
    lost = opening / 200
    telemetry = [r for r in records if r["type"] == "telemetry"]
    paying_out = [r["motor"]["position"] for r in telemetry if lost + 9 < r["time"] < lost + 20]
    assert len(paying_out) > 5
    assert paying_out[0] > 0.8 > 0.05 > paying_out[-1]
    assert 1 <= len([r for r in records if lost + 30 < r.get("time", 0) < lost + 59]) <= 2
    assert len([r for r in telemetry if r["time"] > lost + 60]) >= 19


def test_recording_stops_at_the_cap_and_deletes_nothing(tmp_path, model_folder):
    def run_once(max_bytes):
        console = io.StringIO()
        rig = Rig(ModelSettings(model_folder), record=tmp_path, record_max_mb=max_bytes / 1e6)
        assert run(rig, Demo(12), Outputs(console), fast=True).decisions == 600
        return console.getvalue()

    assert "size cap" not in run_once(1e6)
    (first,) = tmp_path.iterdir()
    kept = first.read_bytes()
    cap = 1.5 * len(kept)
    assert "recording stopped (the size cap is reached" in run_once(cap)
    assert "not recording (the size cap is reached" in run_once(cap)
    (second,) = set(tmp_path.iterdir()) - {first}
    assert first.read_bytes() == kept
    assert cap - 10_000 < len(kept) + second.stat().st_size <= cap
    assert "size cap" in records_of(second)[-1]["text"]
    whole, cut = read_recording(first).emg, read_recording(second).emg
    assert np.array_equal(cut, whole[: len(cut)])


def test_the_cap_can_be_given_as_a_flag(tmp_path):
    flags = ["--demo", "--fast", "--duration", "12", "--record", str(tmp_path)]
    assert "size cap" in CliRunner().invoke(edge_run, [*flags, "--record-max-mb", "0.02"]).output
    (session,) = tmp_path.iterdir()
    assert 10_000 < session.stat().st_size <= 20_000


def test_a_session_named_like_a_table_says_what_it_is(tmp_path):
    flags = ["--demo", "--fast", "--duration", "1", "--record", str(tmp_path / "x.CSV")]
    assert "a session, not CSV" in CliRunner().invoke(edge_run, flags).output
    assert records_of(tmp_path / "x.CSV", "samples")
