"""Scores a recipe through the whole loop, with every person held out of one student in turn."""

import json
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.evaluation import evaluate, evaluate_teacher
from benchmarks.accuracy.results import AnyEvaluation, BaselineEvaluation, TrackResult
from edge.arrays import CHANNELS, SAMPLE_RATE
from edge.model.folder import load_model
from edge.recordings.read import read_recording
from edge.recordings.recording import Recording
from edge.recordings.write import write_csv
from export.data.corpus import Corpus
from export.data.tracks import write_tracks
from export.distillation.distil import distil
from export.student.recipe import Recipe
from export.teachers.base import Teacher
from export.teachers.cache import CachedTeacher
from export.teachers.registry import load_teacher
from export.training.progress import Progress
from export.training.run import RunOptions
from export.training.trainer import train_teacher
from export.writers.folder import write_model

_LIFTED_FROM = 3 * SAMPLE_RATE
_LIFTED_UNTIL = 10 * SAMPLE_RATE


def train_folds(
    corpus: Corpus, recipe: Recipe, count: int, out: Path, progress: Progress
) -> Iterator[Path]:
    """A folder for each fold, with its `student`, the `tracks` it has not seen, and their people.

    What an earlier run has left in `out` is kept, so that scoring again needs no training.
    """
    for number, people in enumerate(corpus.folds(count)):
        fold = out / f"fold{number + 1}of{count}"
        training, held_out = corpus.holding_out(people)
        _train_if_missing(None, training, recipe, fold / "student", progress)
        if not (fold / "tracks").exists():
            write_tracks(held_out, fold / "tracks")
            _add_simulated_tracks(fold / "tracks")
            (fold / "people.json").write_text(json.dumps(people, indent=0))
        yield fold


def _distil_folds(
    corpus: Corpus, recipe: Recipe, folds: Collection[Path], preset: str, progress: Progress
) -> None:
    """Add to each fold a ReactEMG `teacher.pt`, and a student `distilled` from it and labels."""
    for fold in folds:
        training, _ = corpus.holding_out(json.loads((fold / "people.json").read_text()))
        if not (file := fold / "teacher.pt").exists():
            progress.say(f"Training {file}")
            options = RunOptions(compact=True, progress=progress)
            train_teacher("reactemg", training, file, preset=preset, options=options)
        teacher = CachedTeacher(load_teacher(file))
        _train_if_missing(teacher, training, recipe, fold / "distilled", progress)


def _train_if_missing(
    teacher: Teacher | None, corpus: Corpus, recipe: Recipe, folder: Path, progress: Progress
) -> None:
    """Unless `folder` holds a student, one learns from everyone's labels and is written there."""
    if not folder.exists():
        progress.say(f"Training {folder}")
        trained = distil(teacher, corpus, replace(recipe, everyone=True, fidelity=False), progress)
        write_model(trained.model, folder, trained.check_emg)


def score_folds(
    folds: Collection[Path],
    names: Collection[str],
    smoothing: str,
    calibrate: bool,
    student: str = "student",
) -> BaselineEvaluation:
    """The people of all folds together, on the named tracks or on all."""

    def score(fold: Path, tracks: list[Path]) -> AnyEvaluation:
        model = load_model(fold / student)
        return evaluate(tracks, model, calibrate=calibrate, smoothing=smoothing)

    how = "calibrated" if calibrate else "zero-shot"
    return _pooled(f"Held out, {student}, {how}, {smoothing} smoothing", folds, names, score)


def _score_teachers(
    folds: Collection[Path], names: Collection[str], smoothing: str
) -> BaselineEvaluation:
    def score(fold: Path, tracks: list[Path]) -> AnyEvaluation:
        return evaluate_teacher(tracks, load_teacher(fold / "teacher.pt"), smoothing=smoothing)

    return _pooled(f"Held out, teacher, offline, {smoothing} smoothing", folds, names, score)


def _pooled(
    title: str,
    folds: Collection[Path],
    names: Collection[str],
    score: Callable[[Path, list[Path]], AnyEvaluation],
) -> BaselineEvaluation:
    tracks: dict[str, TrackResult] = {}
    for fold in folds:
        found = score(fold, [fold / "tracks" / name for name in names] or [fold / "tracks"])
        for name, track in found.tracks.items():
            tracks.setdefault(name, TrackResult(track.buffer, {})).people.update(track.people)
    return BaselineEvaluation(title, found.classes, tracks)


def _add_simulated_tracks(tracks: Path) -> None:
    rng = np.random.default_rng(0)
    for track, sources, change in (
        ("rotated", ("natural", "holds"), _rotated),
        ("lifted", ("idle",), _lifted),
    ):
        for file in sorted(f for source in sources for f in tracks.glob(f"{source}/*/test*.csv")):
            folder = tracks / track / file.parent.name
            folder.mkdir(parents=True, exist_ok=True)
            write_csv(folder / file.name, change(read_recording(file), rng))


def _rotated(recording: Recording, rng: np.random.Generator) -> Recording:
    return replace(recording, emg=np.roll(recording.emg, rng.integers(2, 7), axis=1))


def _lifted(recording: Recording, rng: np.random.Generator) -> Recording:
    """Rest, during which one pod starts to give broadband noise of 15 to 50 RMS."""
    emg = recording.emg[:_LIFTED_UNTIL].copy()
    pod = emg[_LIFTED_FROM:, rng.integers(CHANNELS)]
    pod[:] = rng.normal(0, rng.uniform(15, 50), len(pod)).clip(-128, 127)
    return replace(recording, emg=emg, labels=np.zeros(len(emg), np.int16))
