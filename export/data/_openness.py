"""Streams and training episodes in which the hand opens by degrees.

A continuous model has the classes relax, open and close. The first says that the arm is at rest, or
busy with something else. The other two share the remainder as the hand's openness does.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.arrays import CHANNELS, SAMPLE_RATE, FloatArray, Int8Array, Int64Array
from edge.errors import EdgeError
from edge.recordings._openness import shares_of
from edge.recordings.recording import (
    DEFAULT_CLASSES,
    REST,
    UNLABELLED,
    Recording,
    _cut,
    _end_to_end,
)
from export.data.augment import Augmentation
from export.data.catalogue import SETS
from export.data.corpus import Corpus
from export.data.episodes import EpisodeSampler
from export.data.labelling import runs
from export.data.take import Take

# Gentle movements differ mostly by where on the arm they are, so the band is never turned far.
AUGMENTATION = Augmentation(
    slip=0.6, turn_share=0, mirror_share=0, gain=0.35, channel_gain=0.22, lift_share=0.02
)
_MOVING_SHARE = 0.55
# Rest is otherwise seen only between gestures, and a long quiet spell passes for gentle movement.
_RESTING_SHARE = 0.25
_MOST_RESTING_GAIN = 2.5
_RELEASE = SAMPLE_RATE // 2
_REORDERED_SHARE = 0.5
_HOLD_SHARE = 0.2
_HOLD_PIECE = SAMPLE_RATE // 8
_NEAR_SHARE = 0.02
_OTHER_SHARE = 0.05


class Graded(NamedTuple):
    """`emg` is `[episodes, samples, 8]`. `shares` has each sample's three, all 0 where unknown."""

    emg: Int8Array
    shares: FloatArray


def with_sensor(corpus: Corpus) -> Corpus:
    """The takes that say how far the hand was open."""
    return replace(corpus, takes=tuple(filter(_has_sensor, corpus.takes)))


def sessions_of(corpus: Corpus) -> list[list[Recording]]:
    """The recordings that have a sensor, by session and in order, with openness in 0..1."""
    sessions = defaultdict(list)
    for take in with_sensor(corpus).takes:
        # A lab's files may each have another scale. A public set's trials end in their time.
        sessions[take.session if take.source in SETS else take.recording.name].append(take)
    found = []
    for takes in sessions.values():
        trials = sorted((t.recording for t in takes), key=lambda r: r.name.split("_")[-2:])
        ends = np.cumsum([len(trial) for trial in trials])
        shares = np.split(shares_of(_end_to_end(trials)), ends[:-1])
        pairs = zip(trials, shares, strict=True)
        found.append([replace(trial, labels=None, openness=own) for trial, own in pairs])
    return found


def openness_of(probabilities: FloatArray) -> FloatArray:
    """What `[..., 3]` says of the hand, whether or not it also says rest."""
    openness: FloatArray = probabilities[..., 1] / (probabilities[..., 1:].sum(-1) + 1e-12)
    return openness


def _has_sensor(take: Take) -> bool:
    return take.recording.openness is not None and bool(np.isfinite(take.recording.openness).any())


def _rests_in(take: Take) -> Iterator[Take]:
    """All of a take without gestures, or else its pauses, clear of the gestures beside them."""
    if (take.targets == REST).all() and len(take.targets) >= SAMPLE_RATE:
        yield take
        return
    for label, start, end in runs(take.targets):
        if label == REST and end - start >= SAMPLE_RATE + 2 * _RELEASE:
            span = slice(start + _RELEASE, end - _RELEASE)
            pause = _cut(take.recording, span)
            yield replace(take, recording=pause, targets=take.targets[span], steady=True)


class _Stream:
    """One session, which can be left at any moment for another with the hand as far open.

    Cued trials keep a beat. Without such jumps a model would learn the beat, and never see a hand
    that stops or turns back part of the way.
    """

    def __init__(self, trials: list[Recording]) -> None:
        whole = _end_to_end(trials)
        assert whole.openness is not None
        self.emg, self.openness = whole.emg, whole.openness
        self._ranked = np.argsort(self.openness)[: np.isfinite(self.openness).sum()]
        self._ranked_openness = self.openness[self._ranked]

    def walk(self, rng: np.random.Generator, length: int, jumps: bool) -> Int64Array:
        """The indices of an episode's samples."""
        pieces, at, missing = [], int(rng.choice(self._ranked)), length
        while missing > 0:
            level, size = self.openness[at], int(rng.integers(SAMPLE_RATE // 2, 4 * SAMPLE_RATE))
            if jumps and rng.random() < _HOLD_SHARE:
                count = size * int(rng.integers(1, 3)) // _HOLD_PIECE
                starts = self._near(level, rng, count) - _HOLD_PIECE // 2
                piece = (starts[:, None] + np.arange(_HOLD_PIECE)).ravel()
            else:
                piece = at + np.arange(size if jumps else length)
            pieces.append(piece % len(self.emg))
            missing -= len(piece)
            at = int(self._near(self.openness[pieces[-1][-1]], rng, 1)[0])
        return np.concatenate(pieces)[:length]

    def _near(self, level: float, rng: np.random.Generator, count: int) -> Int64Array:
        known = len(self._ranked)
        first = int(np.searchsorted(self._ranked_openness, level, "left"))
        last = int(np.searchsorted(self._ranked_openness, level, "right"))
        reach = 1 + int(_NEAR_SHARE * known)
        return self._ranked[rng.integers(max(first - reach, 0), min(last + reach, known), count)]


class OpennessSampler:
    """Episodes of a moving hand, and of any labelled rest and gestures, as class shares."""

    def __init__(self, corpus: Corpus, augmentation: Augmentation | None = AUGMENTATION) -> None:
        if corpus.classes != DEFAULT_CLASSES:
            raise EdgeError(
                f"proportional control has the classes {', '.join(DEFAULT_CLASSES)}, and the data "
                f"has {', '.join(corpus.classes)}. Say what its labels mean with --label-names."
            )
        self._augmentation = augmentation
        self._streams = list(map(_Stream, sessions_of(corpus)))
        if not self._streams:
            raise EdgeError(
                "no recording says how far the hand was open. Add a column named openness, give "
                "--openness-column, or run: edge-data fetch glove"
            )
        labelled = tuple(
            take
            for take in corpus.takes
            if not _has_sensor(take) and (take.targets != UNLABELLED).any()
        )
        self._gestures = self._rests = None
        if labelled:
            gestures = replace(corpus, takes=labelled)
            self._gestures = EpisodeSampler(gestures, False, other_share=_OTHER_SHARE)
        if rests := tuple(rest for take in labelled for rest in _rests_in(take)):
            self._rests = EpisodeSampler(replace(corpus, takes=rests), False)

    def batch(self, rng: np.random.Generator, size: int, length: int) -> Graded:
        """`size` episodes of `length` samples."""
        emg = np.empty((size, length, CHANNELS), np.int8)
        shares = np.zeros((size, length, len(DEFAULT_CLASSES)), np.float32)
        for row in range(size):
            kind = rng.random()
            if self._rests and kind >= 1 - _RESTING_SHARE:
                # Some arms rest at the level at which others move.
                gain = _MOST_RESTING_GAIN ** max(rng.uniform(-1, 1), 0)
                emg[row] = np.rint(self._rests.batch(rng, 1, length).emg[0] * gain).clip(-128, 127)
                shares[row, :, REST] = 1
            elif self._gestures and kind >= _MOVING_SHARE:
                emg[row], labels = (one[0] for one in self._gestures.batch(rng, 1, length))
                shares[row] = labels[:, None] == np.arange(len(DEFAULT_CLASSES))
            else:
                stream = self._streams[rng.integers(len(self._streams))]
                walk = stream.walk(rng, length, rng.random() < _REORDERED_SHARE)
                emg[row], openness = stream.emg[walk], stream.openness[walk]
                shares[row, :, 1:] = np.nan_to_num(np.stack([openness, 1 - openness], -1))
        return Graded(self._augmentation.apply(emg, rng) if self._augmentation else emg, shares)
