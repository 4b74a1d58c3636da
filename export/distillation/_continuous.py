"""What differs when the student gives the hand's openness: its lessons, and how it is scored."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from edge._graded import ProportionalDecoder
from edge._openness_metrics import OpennessScore, mean_score, score_openness
from edge.arrays import HOP, SAMPLE_RATE, FloatArray, Int8Array
from edge.frontend import FrontEnd
from edge.model.model import Model
from edge.recordings.recording import Recording, _cut, _end_to_end
from export.data._openness import OpennessSampler, openness_of, sessions_of
from export.data.corpus import Corpus
from export.student.lessons import _SCORED, Lessons, _taught
from export.student.network import FloatStudent
from export.teachers.base import Teacher
from export.training.progress import Progress

EPISODE_SAMPLES = 24 * SAMPLE_RATE
_CHUNK = 16
_LONGEST_SCORED = 300 * SAMPLE_RATE
_LOW_CORRELATION = 0.9


@dataclass(frozen=True)
class Following:
    """How each stage follows the sensor, and how the int8 student follows its teacher."""

    by_stage: Mapping[str, OpennessScore]
    agreement: OpennessScore | None

    @property
    def low(self) -> bool:
        """Whether the student should not be taken for its teacher."""
        return bool(self.agreement and (self.agreement.correlation or 0) < _LOW_CORRELATION)


def graded_lessons(
    corpus: Corpus, teacher: Teacher | None, episodes: int, fidelity: bool, progress: Progress
) -> Lessons:
    """The teacher labels the very signal that the student will see.

    With `fidelity` only that counts. Otherwise it counts as much as the data's own labels, and
    both are taught a row (80 ms) early: muscles lead the hand, and the decoder's averaging lags.
    """
    sampler, rng = OpennessSampler(corpus), np.random.default_rng(0)
    emg, soft = [], []
    for done in range(0, episodes, _CHUNK):
        batch = sampler.batch(rng, min(_CHUNK, episodes - done), EPISODE_SAMPLES)
        shares = batch.shares[:, _SCORED].copy()
        if teacher is not None:
            shares = _taught(teacher, batch.emg) + shares * (not fidelity)
            shares /= shares.sum(-1, keepdims=True)
            progress.stepped("teacher labels", done + len(shares), episodes, math.nan)
        emg.append(batch.emg)
        soft.append(shares)
    wanted = np.concatenate(soft)
    if not fidelity:
        wanted[:, :-1] = wanted[:, 1:]
    return Lessons(np.concatenate(emg), wanted.argmax(-1), wanted, verbatim=True)


def measure_following(
    teacher: Teacher | None, float_student: FloatStudent, model: Model, corpus: Corpus
) -> Following:
    """On the start of each of the corpus's sessions that has a sensor."""
    streams = [_cut(_end_to_end(trials), slice(_LONGEST_SCORED)) for trials in sessions_of(corpus)]
    streams = [stream for stream in streams if len(stream) >= SAMPLE_RATE]

    def by_float_student(emg: Int8Array) -> FloatArray:
        with torch.no_grad():
            logits = float_student(torch.from_numpy(FrontEnd().process(emg[None])))[0]
        held = openness_of(logits.softmax(-1).numpy()).repeat(HOP)
        return np.pad(held, (HOP - 1, 0), "edge")[: len(emg)]

    decoders: dict[str, Callable[[Int8Array], FloatArray]] = {
        "float student": by_float_student,
        "int8 student": ProportionalDecoder(model).openness,
    }
    if teacher is not None:
        by_teacher = teacher.soft_labels
        decoders = {"teacher (offline)": lambda e: openness_of(by_teacher(e[None])[0]), **decoders}
    decoded = {name: [decode(s.emg) for s in streams] for name, decode in decoders.items()}
    truth = [np.asarray(stream.openness) for stream in streams]
    by_stage = {name: _scored(streams, truth, found) for name, found in decoded.items()}
    taught = decoded.get("teacher (offline)")
    return Following(
        by_stage, _scored(streams, taught, decoded["int8 student"]) if taught else None
    )


def _scored(
    streams: Sequence[Recording], truth: Sequence[FloatArray], decoded: Sequence[FloatArray]
) -> OpennessScore:
    scores = list(zip(streams, map(score_openness, truth, decoded), strict=True))
    people = dict.fromkeys(stream.person for stream in streams)
    return mean_score(mean_score(s for r, s in scores if r.person == one) for one in people)
