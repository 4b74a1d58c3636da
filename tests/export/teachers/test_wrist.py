"""The continuous teacher, and the way from it to a student that drives the motor."""

from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from calibration import calibrate_openness
from edge import load_model, save_profile, write_csv
from edge._openness_metrics import score_openness
from edge.cli.run import main as edge_run
from edge.errors import EdgeError
from edge.recordings._openness import shares_of
from edge.simulation import simulate_wearer
from export.data._openness import OpennessSampler, openness_of
from export.data.corpus import corpus_of
from tests.export.teachers.helpers import TINY, set_flags, torch, untrained
from tests.support import module, moving_hand, random_emg

NAME = "neuromotor-wrist"
HANDS = corpus_of(moving_hand(40, seed, f"p{seed}") for seed in range(1, 5))
STRANGER = moving_hand(30, 9)


def test_the_paper_preset_has_the_published_size():
    with torch.device("meta"):
        network = untrained(NAME, {}, "paper").network
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(4.4e6, rel=0.04)


@pytest.mark.parametrize("predicts", ["position", "velocity"])
def test_it_gives_probabilities_and_sees_no_further_ahead_than_it_says(predicts):
    teacher = untrained(NAME, {**TINY[NAME], "predicts": predicts})
    emg = np.stack([random_emg(700)] * 2)
    emg[1, 501:] = 0
    first, second = teacher.soft_labels(emg)
    np.testing.assert_allclose(first.sum(-1), 1, atol=1e-5)
    np.testing.assert_allclose(first[:485], second[:485], atol=1e-5)
    assert np.abs(first[485:] - second[485:]).max() > 1e-3
    assert teacher.soft_labels(emg[:, :1]).shape == (2, 1, 3)


def test_it_learns_to_follow_a_stranger(tmp_path):
    train = module("export.training.trainer").train_teacher
    teacher = train(NAME, HANDS, tmp_path / "t.pt", 120, changes=TINY[NAME])
    decoded = openness_of(teacher.soft_labels(STRANGER.emg[None])[0])
    assert score_openness(shares_of(STRANGER), decoded).correlation > 0.7


def test_velocity_is_taught_in_travels_a_second_and_added_up_within_the_ends():
    network = untrained(NAME, {**TINY[NAME], "predicts": "velocity", "leak_s": 1e9}).network
    opening = 0.25 * torch.arange(400) / 200
    shares = torch.stack([0 * opening, opening, 1 - opening], -1)[None]
    draw = SimpleNamespace(graded=lambda length: (torch.zeros(1, length, 8), shares))
    torch.nn.init.zeros_(network.readout[1].weight)
    losses = {}
    for velocity in (0, 0.5, 0.25):
        network.readout[1].bias.data = torch.tensor([velocity, -30.0])
        losses[velocity] = network.stages()[0].loss(draw).item()
    assert losses == pytest.approx({0: 0.25, 0.5: 0.25, 0.25: 0}, abs=1e-4)
    openness = openness_of(network.probabilities(torch.zeros(1, 800, 8))[0].detach().numpy())
    assert openness[[200, 790]] == pytest.approx([0.75, 1], abs=0.03)


def test_episodes_stop_and_turn_back_part_way_with_signal_and_openness_in_step():
    hand = moving_hand(60)
    hand.emg[:, 0] = (100 * shares_of(hand)).round()
    emg, shares = OpennessSampler(corpus_of([hand]), None).batch(np.random.default_rng(0), 40, 2400)
    np.testing.assert_allclose(emg[..., 0] / 100, shares[..., 1], atol=0.006)
    np.testing.assert_allclose(shares.sum(-1), 1, atol=1e-6)
    seconds = shares[..., 1].reshape(-1, 200)
    part_way = (seconds.min(1) > 0.25) & (seconds.max(1) < 0.75)
    assert np.count_nonzero(part_way & (np.ptp(seconds, axis=1) < 0.2)) > 5


def test_a_student_is_taught_80_ms_early_unless_it_is_to_copy_its_teacher():
    lessons = module("export.distillation._continuous").graded_lessons
    silent = module("export.training.progress").Silent()
    early, copied = (lessons(HANDS, None, 2, copies, silent).soft for copies in (False, True))
    assert copied.shape[1] == 24 / 0.08 and not np.array_equal(early, copied)
    np.testing.assert_array_equal(early[:, :-1], copied[:, 1:])


def test_labelled_rest_is_taught_as_rest_and_a_sensor_is_needed():
    gestures = simulate_wearer(30)
    sampler = OpennessSampler(corpus_of([gestures, moving_hand(20)]), None)
    emg, shares = sampler.batch(np.random.default_rng(0), 30, 800)
    resting = shares[..., 0] == 1
    assert 0.2 < resting.mean() < 0.5 and np.median(np.abs(emg[resting])) < 4
    with pytest.raises(EdgeError, match="Add a column named openness"):
        OpennessSampler(corpus_of([gestures]))


def test_long_rests_are_made_of_pauses_and_hold_nothing_of_the_gestures_beside_them():
    gestures = simulate_wearer(60)
    gestures.emg[:] = 2
    for late in range(0, 100, 10):
        gestures.emg[late:][gestures.labels[: len(gestures) - late] > 0] = 100
    sampler = OpennessSampler(corpus_of([gestures, moving_hand(20)]), None)
    emg, shares = sampler.batch(np.random.default_rng(0), 80, 4800)
    rests = emg[shares[..., 0].all(1)]
    assert 12 < len(rests) < 30 and rests.max() < 10
    assert {2, 4} <= set(np.median(rests, axis=(1, 2)))


def test_a_labs_glove_recordings_become_a_student_that_moves_the_motor_by_degrees(tmp_path):
    module("brevitas")
    for take in HANDS.takes:
        write_csv(tmp_path / "data" / take.recording.person / "a.csv", take.recording)
    write_csv(tmp_path / "stranger.csv", STRANGER)

    def command(main, *arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    data, teacher, student = ("--data", tmp_path / "data"), tmp_path / "t.pt", tmp_path / "student"
    train = module("export.cli.train").main
    command(train, NAME, *data, "--out", teacher, "--steps=120", *set_flags(TINY[NAME]))
    said = command(
        module("export.cli.export").main,
        *("--distill", NAME, "--teacher", teacher, *data, "--out", student),
        *("--steps", 80, "--no-fidelity"),
    )
    assert "1 person held out" in said and "onnx: bit-identical" in said
    assert float(said.split("with the teacher: correlation ")[1][:5]) > 0.6
    assert said.strip().endswith("--control proportional") and load_model(student).continuous
    profile = calibrate_openness(load_model(student), STRANGER).profile
    save_profile(tmp_path / "own.json", profile)
    command(
        edge_run,
        *("--model", student, "--replay", tmp_path / "stranger.csv", "--fast"),
        *("--profile", tmp_path / "own.json"),
        *("--control", "proportional", "--trace", tmp_path / "trace.csv"),
    )
    position = np.loadtxt(tmp_path / "trace.csv", delimiter=",", skiprows=1)[:, 4].repeat(4)
    assert score_openness(shares_of(STRANGER), np.nan_to_num(position)).correlation > 0.45
    scored = command(
        module("benchmarks.cli.evaluate").main, tmp_path / "data", "--teacher", teacher
    )
    assert "teacher neuromotor-wrist" in scored and "Correlation" in scored
