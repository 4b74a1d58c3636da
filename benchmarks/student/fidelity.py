"""Distils a teacher as a lab would, from half an hour without labels, and measures agreement."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.lda import Lda
from edge.arrays import HOP, FloatArray, Int8Array, Int16Array
from edge.decoder import Decoder
from edge.model.model import Model
from edge.recordings.recording import DEFAULT_CLASSES, Recording
from export.data.corpus import Corpus, corpus_of
from export.data.tracks import is_calibration, validation_tracks
from export.distillation.agreement import Agreement, measure_agreement
from export.distillation.distil import distil
from export.student.assessment import teacher_predictor
from export.student.lessons import _verbatim_lessons
from export.student.recipe import Recipe
from export.teachers.base import Teacher
from export.training.progress import Silent

_LAB_PEOPLE = 5
_FOLDS = 3
_GROUPS = {
    "the lab's other people": ("natural",),
    "other labs": ("holds", "shift"),
    "a turned band": ("turned",),
    "desk work": ("desk",),
}


class _LdaTeacher:
    """Unlike the shipped teacher in every way: linear, causal, and with other features."""

    name = fingerprint = "lda"
    classes: tuple[str, ...] = DEFAULT_CLASSES
    context, parameter_count = 40, 99

    def __init__(self, lab: list[Recording]) -> None:
        self._lda = Lda((r.emg, r.labels) for r in lab if r.labels is not None)

    def soft_labels(self, emg: Int8Array) -> FloatArray:
        padded = np.pad(emg, ((0, 0), (0, -emg.shape[1] % HOP), (0, 0)))
        scores = np.stack([self._lda.scores(signal) for signal in padded])
        odds = np.exp(scores - scores.max(-1, keepdims=True), dtype=np.float32)
        soft: FloatArray = (odds / odds.sum(-1, keepdims=True)).repeat(HOP, axis=1)
        return soft[:, : emg.shape[1]]


def agreements(
    teacher: Teacher | None, corpus: Corpus, recipe: Recipe
) -> Iterator[tuple[str, Agreement]]:
    """Agreement on strangers, pooled over folds that each have their own lab and seed.

    A lab is five people of the natural track. With no teacher, it has fitted LDA on them. With
    `recipe.public_signal`, the people of the other sets are added, but for those of the fold.
    """
    natural = validation_tracks(corpus)["natural"]
    people = list(dict.fromkeys(r.person for r in natural))
    others = corpus.without("wang")
    intents: dict[str, list[tuple[Int16Array, Int16Array]]] = defaultdict(list)
    for fold, held_out in enumerate(others.folds(_FOLDS)):
        members = people[fold * (len(people) // _FOLDS) :][:_LAB_PEOPLE]
        labelled = [r for r in natural if r.person in members]
        public, strangers = others.holding_out(held_out)
        copied = teacher or _LdaTeacher(labelled)
        model = _student(copied, labelled, public, replace(recipe, seed=recipe.seed + fold))
        by_teacher, by_student = teacher_predictor(copied, model.preset()), Decoder(model).predict
        tracks = validation_tracks(strangers)
        tracks["natural"] = [r for r in natural if r.person not in members]
        for group, names in _GROUPS.items():
            signals = (r.emg for n in names for r in tracks.get(n, ()) if not is_calibration(r))
            intents[group] += [(by_teacher(emg), by_student(emg)) for emg in signals]
    for group, pairs in intents.items():
        yield group, measure_agreement(pairs, (teacher or _LdaTeacher).classes)


def _student(teacher: Teacher, labelled: list[Recording], public: Corpus, recipe: Recipe) -> Model:
    lab = corpus_of([replace(r, labels=None) for r in labelled], teacher.classes)
    corpora = [lab, public] if recipe.public_signal else [lab]
    episodes = recipe.episodes or 2 * recipe.steps
    lessons = _verbatim_lessons(corpora, teacher, episodes, recipe.wide_augmentation, Silent())
    return distil(teacher, lab, recipe, lessons=lessons).model
