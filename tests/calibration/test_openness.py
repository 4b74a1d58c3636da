"""Calibration for proportional control, from a moving picture or a sensor."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from calibration import CalibrationError, calibrate_openness, cli
from calibration._picture import record_following
from edge import Gap, ProportionalDecoder, load_model, load_profile, simulate_wearer, write_csv
from edge._openness_metrics import score_openness
from edge.emulators._cued import CuedReplay
from edge.model.model import PROPORTIONAL_MODEL
from edge.recordings._openness import shares_of
from edge.recordings.recording import DEFAULT_CLASSES
from edge.sources.clock import SimulatedClock
from tests.support import module, moving_hand, random_emg

MODEL = load_model(PROPORTIONAL_MODEL)


class Screen:
    def __init__(self):
        self.pictures, self.words = [], []

    def picture(self, openness, number, total):
        self.pictures.append((number, openness))

    def cue(self, name, number, total):
        self.words.append(name)

    def say(self, text):
        self.words.append(text)


def followed(seed=0, gap_at=None):
    clock, screen = SimulatedClock(), Screen()
    wearer = CuedReplay(200, seed, clock, "a simulated wearer", DEFAULT_CLASSES)
    read = wearer.read
    wearer.read = lambda timeout: (
        (read(timeout), Gap("link lost"))[1] if wearer._sample == gap_at else read(timeout)
    )
    return record_following(wearer, screen, clock=clock), screen


def turned(recording, by=4):
    return replace(recording, emg=np.roll(recording.emg, by, axis=1))


def correlation(profile, recording):
    decoded = ProportionalDecoder(MODEL, profile=profile).openness(recording.emg)
    return score_openness(shares_of(recording), decoded).correlation


def test_the_picture_moves_slowly_through_the_whole_travel_within_a_minute():
    recording, screen = followed()
    shown = np.array([openness for _, openness in screen.pictures])
    assert 50 < recording.seconds <= 60
    assert (shown.min(), shown.max()) == (0, 1) and np.abs(np.diff(shown)).max() < 0.06
    resting = recording.labels == 0
    assert 8 < resting.sum() / 200 < 11 and np.isnan(recording.openness[resting]).all()
    assert np.abs(recording.emg[resting]).mean() < 3


def test_a_movement_spoilt_by_a_gap_is_shown_again():
    recording, screen = followed(gap_at=3000)
    assert any("link lost" in words for words in screen.words)
    assert len(recording) == len(followed()[0])
    assert len(screen.pictures) > len(followed()[1].pictures)


def test_a_profile_follows_a_wearer_whose_band_is_turned():
    result = calibrate_openness(MODEL, turned(followed()[0]), allow_swapped=True)
    later = turned(moving_hand(40))
    assert result.profile.passed and result.held_out > result.generic + 0.2
    assert correlation(result.profile, later) > max(0.85, correlation(None, later) + 0.05)


@pytest.mark.parametrize(
    ("tone", "generic_least", "own_most"), [(0.5, None, 0.02), (0.8, 0.3, 0.15)]
)
def test_a_profile_learns_that_tone_is_rest(tone, generic_least, own_most):
    wearer, cues = simulate_wearer(60), followed()[0]
    opening, resting = wearer.emg[wearer.labels == 1], cues.emg[cues.labels == 0]

    def with_tone(emg):
        return (emg + np.resize(opening, emg.shape) * tone).round().clip(-128, 127).astype(np.int8)

    profile = calibrate_openness(MODEL, replace(cues, emg=with_tone(cues.emg))).profile
    rest, moving = with_tone(np.tile(resting[::-1], (3, 1))), with_tone(moving_hand(30).emg)
    generic, own = ProportionalDecoder(MODEL), ProportionalDecoder(MODEL, profile=profile)
    assert generic_least is None or (generic.predict(rest) > 0).mean() > generic_least
    assert (own.predict(rest) > 0).mean() < own_most
    assert (own.predict(moving) > 0).mean() > 0.9


def test_every_back_end_gives_the_same_openness_in_any_chunking():
    module("onnxruntime"), module("ai_edge_litert")
    profile, emg = calibrate_openness(MODEL, moving_hand(30)).profile, moving_hand(3, 1).emg
    found = []
    for backend, chunk in (("numpy", 600), ("native", 4), ("onnx", 7), ("tflite", 50)):
        decoder = ProportionalDecoder(MODEL, backend, profile)
        decisions = [d for at in range(0, 600, chunk) for d in decoder.push(emg[at : at + chunk])]
        found.append([(*decision, decision.amount) for decision in decisions])
    assert len(found[0]) == 150 and all(other == found[0] for other in found)


@pytest.mark.parametrize(
    ("recording", "words"),
    [
        (simulate_wearer(30), "a column named openness"),
        (moving_hand(10), "at least 15 s"),
        (moving_hand(601), "over 10 minutes"),
    ],
)
def test_what_cannot_be_fitted_is_refused(recording, words):
    with pytest.raises(CalibrationError, match=words):
        calibrate_openness(MODEL, recording)


def test_the_command_saves_only_a_profile_that_is_fit_for_a_motor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hand = moving_hand(40)

    def run(recording, *flags):
        write_csv("cues.csv", recording)
        return CliRunner().invoke(cli.main, ["--replay=cues.csv", "--control=proportional", *flags])

    unrelated = run(replace(hand, emg=random_emg(len(hand))))
    assert unrelated.exit_code == 1 and "The check failed" in unrelated.output
    assert "failed its own check" in load_profile("profile.json").unfit()
    assert run(hand, "--wearer=ann").exit_code == 0
    good = load_profile("profile.json")
    assert not good.unfit("ann") and correlation(good, moving_hand(20)) > 0.9
    backwards = replace(hand, openness=-hand.openness)
    swapped = run(backwards)
    assert swapped.exit_code == 1 and "look swapped" in swapped.output
    assert load_profile("profile.json").wearer == "ann"
    assert run(backwards, "--allow-swapped").exit_code == 0 and load_profile("profile.json").swapped
    assert "cannot be re-aligned" in run(hand, "--realign").output
