"""The studies of proportional control. `benchmarks.student.study` runs them."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy._openness import (
    TRACKS,
    Followed,
    PersonScore,
    evaluate_openness,
    score_person,
)
from benchmarks.student.crossvalidation import _train_if_missing
from edge._graded import EffortDecoder, amounts_per_sample
from edge._openness_metrics import score_openness
from edge.errors import EdgeError
from edge.model.folder import load_model
from edge.model.model import Model
from edge.recordings.recording import REST
from export.data import public
from export.data._openness import with_sensor
from export.data.catalogue import SETS
from export.data.corpus import Corpus, _sets_in
from export.data.tracks import write_tracks
from export.student.recipe import Recipe
from export.teachers.base import Teacher
from export.teachers.registry import load_teacher
from export.training.progress import Progress
from export.training.run import RunOptions
from export.training.trainer import train_teacher

Scores = dict[str, dict[str, PersonScore]]

_RESTING_TRACKS = ("idle", "walking", "desk")
_WRIST = "neuromotor-wrist"


def fold_students(
    corpus: Corpus, recipe: Recipe, from_labels: bool, out: Path, progress: Progress
) -> Iterator[Path]:
    """The folder of each of three students. Beside it are the `tracks` that it has not seen."""
    for number, people in enumerate(corpus.folds(3), 1):
        fold = out / f"fold{number}of3"
        training, held_out = corpus.holding_out(people)
        teacher = None if from_labels else _teacher("position", training, fold, progress)
        student = fold / ("from-labels" if from_labels else "student")
        _train_if_missing(teacher, training, recipe, student, progress)
        if not (fold / "tracks").exists():
            resting = [t for t in held_out.takes if t.source in ("myo-readings", "daily")]
            takes = (*with_sensor(held_out).takes, *resting)
            write_tracks(replace(held_out, takes=takes), fold / "tracks")
        yield student


def scored_folds(students: list[Path], calibrate: bool, smoothing: str) -> Scores:
    """Everybody, by the student that has not seen them. A person's speeds count as one person."""
    recordings: dict[str, dict[str, list[Followed]]] = defaultdict(lambda: defaultdict(list))
    for student in students:
        names = (*TRACKS, *_RESTING_TRACKS * (not calibrate))
        tracks, model = [student.parent / "tracks" / name for name in names], load_model(student)
        present = [track for track in tracks if track.exists()]
        found = evaluate_openness(present, model, calibrate=calibrate, smoothing=smoothing)
        for track, people in found.recordings.items():
            for person, own in people.items():
                recordings[track][person.rpartition("-")[0] if track == TRACKS[0] else person] += (
                    own
                )
    return {t: {p: score_person(r) for p, r in people.items()} for t, people in recordings.items()}


def compared_teachers(
    corpus: Corpus, out: Path, progress: Progress
) -> Iterator[tuple[str, Scores]]:
    """Both kinds of teacher, on the first of three folds."""
    training, held_out = corpus.holding_out(corpus.folds(3)[0])
    with tempfile.TemporaryDirectory() as scratch:
        write_tracks(with_sensor(held_out), tracks := Path(scratch, "tracks"))
        for predicts in ("velocity", "position"):
            teacher = _teacher(predicts, training, out / "fold1of3", progress)
            yield f"teacher of {predicts}", evaluate_openness([tracks], teacher).scores


def effort_against_force(data: Path, model: Model) -> Iterator[tuple[str, float, float, float]]:
    """For each file of grip-force: effort's correlation with force, overall and within squeezes.

    The last figure is the share of the squeezes' time that is decoded as close.
    """
    folders = [folder for folder, entry in _sets_in(data).items() if entry.name == "grip-force"]
    if not folders:
        raise EdgeError(f"{data} does not hold grip-force. Run: edge-data fetch grip-force")
    decoder = EffortDecoder(model)
    for path, fields in sorted(SETS["grip-force"]._files(folders[0])):
        emg, labels, _ = public.read_grip_force(path, fields)
        force = public._matlab(path, "Force")["Force"].ravel().astype(np.float32)
        closed = decoder.predict(emg)[labels != REST] == public.CLOSE
        decoder.reset()
        effort = amounts_per_sample(decoder.push(emg), len(emg))
        within = np.where(labels == REST, np.float32("nan"), force)
        overall, squeezing = (score_openness(f, effort).correlation or 0 for f in (force, within))
        yield fields["person"], overall, squeezing, float(closed.mean())


def _teacher(predicts: str, corpus: Corpus, fold: Path, progress: Progress) -> Teacher:
    if not (file := fold / f"{predicts}.pt").exists():
        changes, options = {"predicts": predicts}, RunOptions(progress=progress)
        train_teacher(_WRIST, corpus, file, changes=changes, options=options)
    return load_teacher(file)
