"""Loss, lateness and backlog, in simulated time."""

import numpy as np
import pytest

from benchmarks.soak import soak
from edge.emulators.accelerated import AcceleratedArmband
from edge.errors import EdgeError
from edge.observers.recorder import Recorder, create_session_file
from edge.sources import myo
from edge.sources.clock import SimulatedClock
from edge.sources.feed import BACKLOG, Feed
from edge.sources.session import read_session
from edge.sources.settings import ArmbandSettings
from edge.sources.source import Samples
from edge.sources.timeline import LATE, Timeline
from tests.edge.sources.support import EMG, band, each_once, packet_numbers, simulate
from tests.edge.support import level_model, replay

pytestmark = pytest.mark.armband


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_short_gap_is_bridged_and_every_other_sample_keeps_its_place(lost):
    armband = band()
    log = simulate([armband], 5, at=[(3, lambda: armband.lose(lost))])
    bridged = [batch.first + row for batch in log.batches for row in batch.bridged]
    assert (len(bridged), log.link.lost_packets, log.texts("gap")) == (2 * lost, lost, [])
    emg = log.emg
    assert np.array_equal(np.delete(emg, bridged, 0), np.delete(EMG[: len(emg)], bridged, 0))
    assert np.array_equal(emg[bridged], emg[bridged[0] - 2 :: -1][: 2 * lost])


@pytest.mark.parametrize("lost", [4, 9, 30, 100])
def test_losses_that_the_turns_cannot_show_are_counted_by_the_clock(lost):
    armband = band()
    log = simulate([armband], 6, at=[(2, lambda: armband.lose(lost))])
    assert log.link.lost_packets == lost
    assert log.texts("gap") == ([LATE] if lost > 15 else [])
    assert log.snapshots[-1].problem is None


@pytest.mark.parametrize("interval", [0.0075, 0.03, 0.05])
@pytest.mark.parametrize("swap", [0.03, 0.3])
def test_swapped_packets_are_put_back_in_order(swap, interval):
    log = simulate([band(swap=swap, repeat=0.02, interval_s=interval)], 8)
    assert (log.link.lost_packets, log.texts("gap")) == (0, [])
    assert log.link.reordered_packets > 400 * swap
    assert np.array_equal(log.emg[-1400:], EMG[: len(log.emg)][-1400:])


@pytest.mark.parametrize(
    ("arrivals", "delivered"),
    [
        ("102345", "012345"),
        ("120345", "012345"),
        ("201345", "012345"),
        ("210345", "012345"),
        ("1102345", "012345"),
        ("132456", "-123456"),
        ("1245678", "-12-45678"),
        ("1456789", "-1--456789"),
        ("146789", "-1--4-6789"),
    ],
)
@pytest.mark.parametrize("start", [8, 80])
def test_only_the_clock_tells_overtaking_from_loss(arrivals, delivered, start):
    """Each packet comes once it and those that pass it are sampled. A dash is a stand-in."""
    clock, packets = SimulatedClock(), EMG[:200].reshape(-1, 2, 8)
    feed = Feed(ArmbandSettings(stale_after_s=9), clock)
    feed.connected("any")
    numbers = [start + int(n) for n in arrivals]
    for number in [*range(start), *numbers, *range(numbers[-1] + 1, 100)]:
        clock.sleep(max(number / 100 - clock.now(), 0))
        feed.notified(myo.EMG[number % 4].handle, packets[number].tobytes())
    batch = feed.take(0)
    assert batch.emg.shape == (200, 8)
    for place, mark in enumerate(delivered, start):
        same = np.array_equal(batch.emg[2 * place :][:2], packets[place])
        assert (same, 2 * place in batch.bridged) == (mark != "-", mark == "-")


def test_the_age_of_samples_includes_the_links_lag():
    clock, packets = SimulatedClock(), EMG[:220].reshape(-1, 2, 8)
    feed = Feed(ArmbandSettings(), clock)
    feed.connected("any")
    for number, packet in enumerate(packets):
        clock.sleep(number / 100 + 0.06 * (number >= 100) - clock.now())
        feed.notified(myo.EMG[number % 4].handle, packet.tobytes())
        if isinstance(item := feed.take(0), Samples):
            age = clock.now() - item.time
    assert age == pytest.approx(0.06, abs=0.005)


def test_losses_in_a_connection_s_first_burst_are_not_taken_for_a_swap():
    feed = Feed(ArmbandSettings(), SimulatedClock())
    feed.connected("any")
    for number in [0, 2, 3, *range(5, 12)]:
        feed.notified(myo.EMG[number % 4].handle, EMG[2 * number :][:2].tobytes())
    assert (feed.status.lost_packets, feed.status.reordered_packets) == (2, 0)


def test_loss_is_never_taken_for_a_swap():
    log = simulate([band(loss=0.2)], 20)
    assert (log.link.reordered_packets, each_once(log)) == (0, True)


@pytest.mark.parametrize(
    ("address", "words"),
    [("01:00:7C:20:1A:D4", "the same bytes backwards"), ("D4:1A:20:7C:00:02", "Check --address")],
)
def test_a_wrong_address_is_answered_with_the_armbands_in_range(address, words):
    armband, said = band(), []
    source = AcceleratedArmband([armband], ArmbandSettings(address=address), tick_s=0.05)
    source.play(30, lambda: said.append(source.read(0)))
    (gap,) = filter(None, said)
    assert (armband.address in gap.reason, words in gap.reason) == (True, True)
    assert armband.connections == 0


@pytest.mark.parametrize("rate", [196, 204])
def test_a_drifting_armband_clock_is_no_fault(rate):
    log = simulate([band(rate_hz=rate)], 40)
    assert (log.texts("gap"), log.link.lost_packets) == ([], 0)
    assert log.snapshots[-1].link.rate_hz == pytest.approx(rate, abs=1.5)


def test_a_backlog_on_the_link_is_discarded_and_the_motor_waits():
    armband = band(stall_s=1)
    log = simulate([armband], 6, at=[(3, armband.stall)])
    (gap,) = (event for event in log.events if event.kind == "gap")
    assert gap.text == LATE
    assert gap.time < 3.2
    assert not set(packet_numbers(log)) & set(range(302, 390))
    assert log.link.lost_packets == 0
    held = log.positions(3.3, 4.5)
    assert 0.05 < held[0] < 0.9
    assert max(held) - min(held) < 0.01


def test_a_backlog_that_drains_slowly_is_not_taken_for_fresh():
    timeline = Timeline(ArmbandSettings())
    for packet in range(600):
        taken = packet / 100
        arrival = taken if packet < 100 else max(taken, 2 + (packet - 100) / 150)
        timeline.note(arrival, 0)
        assert timeline.problem or arrival - taken < 0.06
    assert timeline.problem is None


def test_heavy_loss_is_refused_rather_than_bridged():
    log = simulate([band(loss=0.6)], 10)
    assert any("being lost" in text for text in log.texts("gap"))
    assert max(log.positions()) < 0.01


def test_reconnecting_backs_off_and_never_gives_up():
    armband = band(away_s=100, emg=np.tile(EMG, (2, 1)))
    log = simulate([armband], 115, at=[(3, armband.drop_link)])
    assert len(log.texts("gap")) == 2
    assert log.snapshots[-1].problem is None
    assert log.batches[-1].first == pytest.approx(115 * 200, abs=20)

    flapping = band(disconnect_every_s=0.2, away_s=0)
    times = [e.time for e in simulate([flapping], 30).events if e.text.startswith("connected")]
    waits = np.diff(times)
    assert waits[0] < 0.5
    assert 5 < waits[-1] < 5.5


def test_a_low_battery_and_old_firmware_are_reported():
    armband = band()
    armband.battery = 9
    assert "battery is at 9%" in simulate([armband], 1).texts("notice")[0]
    armband.firmware = (0, 8, 18, 1)
    with pytest.raises(EdgeError, match=r"firmware 0\.8\.18"):
        simulate([armband], 1)


def test_a_rough_session_replays_with_the_same_decisions(tmp_path):
    path, file = create_session_file(tmp_path)
    recorder = Recorder(file, {}, lossless=True)
    armband = band(loss=0.05, repeat=0.05, disconnect_every_s=9, stall_every_s=4)
    live = simulate([armband], 40, frozen=(20, 21), observers=[recorder])
    recorder.close()
    assert {LATE, BACKLOG} < set(live.texts("gap"))
    assert each_once(live)
    again = replay(read_session(path))
    assert again.decisions == live.decisions
    assert again.texts("gap") == live.texts("gap")


def test_a_short_soak_is_clean():
    result = soak(level_model(), hours=0.04, disconnects=5)
    assert (result.disconnects, result.doubled_samples, result.stale_commands) == (5, 0, 0)
    assert result.commands > 5000


def test_the_soak_would_catch_doubled_and_stale_samples(monkeypatch):
    def dated_now(feed, timeout):
        item = take(feed, timeout)
        return item._replace(time=item.time + 9) if isinstance(item, Samples) else item

    take = Feed.take
    monkeypatch.setattr(Feed, "take", dated_now)
    monkeypatch.setattr(Timeline, "overdue", lambda *_: False)
    monkeypatch.setattr("edge.sources.packets.PacketOrder.lost_before", lambda *_: 0)
    result = soak(level_model(), hours=0.02, disconnects=0, loss=0)
    assert result.doubled_samples > 0
    assert result.stale_commands > 0
    assert not result.passed
