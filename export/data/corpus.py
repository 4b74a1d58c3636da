"""Everything that `--data` names, under one list of classes, and its split by person."""

import hashlib
import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import EdgeError, RecordingError
from edge.recordings._classes import class_numbers, used_classes
from edge.recordings.labels import class_key
from edge.recordings.options import ReadOptions
from edge.recordings.read import find_recordings, read_recordings
from edge.recordings.recording import (
    _SIMULATED_SUFFIX,
    DEFAULT_CLASSES,
    REST,
    UNLABELLED,
    Recording,
)
from export.data.catalogue import SETS, DataSet
from export.data.fetch import fetched
from export.data.take import OTHER, Take

OWN = "own"
"""The source of recordings that belong to no public set."""
_SIMULATED = "simulated"
VALIDATION_SHARE = 0.2
MAX_HOURS = 500
"""Training holds its corpus in memory, at about 10 MB an hour."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Corpus:
    """Takes whose `targets` index `classes`. Each recording keeps its own class names."""

    classes: tuple[str, ...]
    takes: tuple[Take, ...]

    @property
    def recordings(self) -> list[Recording]:
        """The recording of every take."""
        return [take.recording for take in self.takes]

    @property
    def people(self) -> list[str]:
        """Everyone in the corpus, sorted."""
        return sorted({take.recording.person for take in self.takes})

    def without(self, source: str) -> "Corpus":
        """The corpus with one set left out."""
        return replace(self, takes=tuple(take for take in self.takes if take.source != source))

    def split(self) -> tuple["Corpus", "Corpus"]:
        """(training, validation): a fifth of the labelled people of each study are held out.

        The choice depends only on their names, so that teacher and student hold out the same
        people. A study of one person has nobody to hold out.
        """
        studies = defaultdict(set)
        for take in self.takes:
            if take.recording.labels is not None or take.recording.openness is not None:
                person = take.recording.person
                studies[person.rpartition("/")[0] if take.source in SETS else ""].add(person)
        held_out: set[str] = set()
        for people in studies.values():
            count = min(len(people) - 1, int(np.ceil(len(people) * VALIDATION_SHARE)))
            held_out.update(sorted(people, key=_stable_rank)[:count])
        return self.holding_out(held_out)

    def folds(self, count: int) -> list[list[str]]:
        """Everyone, dealt into groups for cross-validation that each have a part of every study."""
        sources = defaultdict(set)
        for take in self.takes:
            sources[take.recording.person].add(take.source)
        dealt = sorted(
            sources, key=lambda p: (sorted(sources[p]), p.rpartition("/")[0], _stable_rank(p))
        )
        return [sorted(dealt[fold::count]) for fold in range(count)]

    def holding_out(self, people: Collection[str]) -> tuple["Corpus", "Corpus"]:
        """(everyone else, these people)."""
        others = tuple(t for t in self.takes if t.recording.person not in people)
        held_out = tuple(t for t in self.takes if t.recording.person in people)
        return replace(self, takes=others), replace(self, takes=held_out)

    def summary(self) -> dict[str, Any]:
        """People and minutes per source, with each public set's commit and licence."""
        summary: dict[str, Any] = {}
        for source in sorted({take.source for take in self.takes}):
            recordings = [take.recording for take in self.takes if take.source == source]
            summary[source] = {
                "people": len({recording.person for recording in recordings}),
                "minutes": round(sum(recording.seconds for recording in recordings) / 60, 1),
            }
            if entry := SETS.get(source):
                summary[source].update(
                    repository=entry.repository, commit=entry.commit, licence=entry.licence
                )
        return summary


def default_data(continuous: bool = False) -> list[Path]:
    """The sets for training that `edge-data fetch` has put in the cache."""
    return [folder for name, folder in fetched().items() if _trains(SETS[name], continuous)]


def _trains(entry: DataSet, continuous: bool) -> bool:
    return bool(entry.weight or (continuous and entry.openness))


def load_corpus(
    paths: Sequence[Path],
    classes: Sequence[str] | None = None,
    reading: ReadOptions | None = None,
    *,
    training: bool = True,
    continuous: bool = False,
) -> Corpus:
    """Read public sets, folders of them, and users' own files (one folder a person).

    `classes` fixes the class list, as a teacher does; by default it comes from the data.
    `reading` applies to users' own files. `training` leaves out the sets that are only for scoring,
    and unless `continuous`, those that have a sensor's openness in place of gestures.
    """
    takes: list[Take] = []
    for path in dict.fromkeys(Path(path).resolve() for path in paths):
        if not path.exists():
            raise EdgeError(f"{path} does not exist. Give --data a folder of recordings.")
        sets = _sets_in(path)
        found = [] if path in sets else _read_own(path, sets.keys(), reading)
        if not (sets or found):
            raise EdgeError(
                f"{path} holds no recordings. Give --data the folder of a public set (unpack any "
                "archives first), or a folder with one sub-folder of recordings for each person."
            )
        for folder, entry in sets.items():
            if _trains(entry, continuous) or not training:
                takes += entry.read(folder)
        takes += found
    if paths and not takes:
        raise EdgeError("these sets are never trained on. Add others: see `edge-data list`.")
    classes = classes or (DEFAULT_CLASSES if continuous else None)
    return _with_classes(list({take.recording.name: take for take in takes}.values()), classes)


def corpus_of(
    recordings: Iterable[Recording], classes: Sequence[str] | None = None, source: str = OWN
) -> Corpus:
    """A corpus of recordings that are already in memory."""
    return _with_classes([_own_take(recording, source) for recording in recordings], classes)


def _stable_rank(person: str) -> bytes:
    return hashlib.sha256(person.encode(errors="replace")).digest()


def _sets_in(path: Path) -> dict[Path, DataSet]:
    folders = [path, *sorted(path.glob("[!.]*"))] if path.is_dir() else []
    known = {f: entry for f in folders for entry in SETS.values() if f.is_dir() and entry.is_in(f)}
    return {path: known[path]} if path in known else known


def _read_own(path: Path, sets: Set[Path], reading: ReadOptions | None) -> list[Take]:
    takes: list[Take] = []
    try:
        files = find_recordings(path, skip=sets)
    except RecordingError:
        return takes
    seconds = 0.0
    for file in files:
        for index, recording in enumerate(read_recordings(file, reading)):
            # A file that names its own person, as EMG-EPN-612 does, is believed.
            person = (
                _person(file, path) if recording.person == file.parent.name else recording.person
            )
            source = _SIMULATED if _SIMULATED_SUFFIX in file.suffixes else OWN
            recording = replace(recording, person=person, name=f"{file}:{index}")
            takes.append(_own_take(recording, source))
            seconds += recording.seconds
        if seconds > MAX_HOURS * 3600:
            raise EdgeError(f"{path} holds over {MAX_HOURS} hours. Train on a part of it.")
    _warn_if_one_person(takes, path)
    return takes


def _warn_if_one_person(takes: Sequence[Take], top: Path) -> None:
    """`lab/STUDY/PERSON/FILE` looks just like one wearer's sessions, and nobody is held out."""
    people = {take.recording.person for take in takes}
    if len(people) == 1 and len({take.session for take in takes}) > 1:
        folder = top / people.pop()
        if folder.is_dir():
            _log.warning(
                "%s is read as one person. If its folders are people, give it as --data.", folder
            )


def _person(file: Path, top: Path) -> str:
    """The first folder below `top`, so that a person's sessions may have folders of their own."""
    below = file.relative_to(top).parts
    return below[0] if len(below) > 1 else file.parent.name


def _own_take(recording: Recording, source: str) -> Take:
    labels = recording.labels
    targets = np.full(len(recording), UNLABELLED, np.int16) if labels is None else labels
    session = f"{recording.person}/{Path(recording.name).parent}"
    return Take(recording, targets, source, session)


def _with_classes(takes: Sequence[Take], classes: Sequence[str] | None) -> Corpus:
    classes = _classes_in(takes) if classes is None else tuple(classes)
    keys = [class_key(name) for name in classes]
    if len(set(keys)) != len(classes) or not all(classes):
        raise EdgeError(f"each class needs a name of its own, unlike in: {', '.join(classes)}.")
    if DEFAULT_CLASSES[REST] in keys[1:]:
        raise EdgeError(f"rest must be the first class, unlike in: {', '.join(classes)}.")
    return Corpus(classes, tuple(_renumbered(take, classes) for take in takes))


def _classes_in(takes: Sequence[Take]) -> tuple[str, ...]:
    """Rest and the gestures that occur, since a model must not list one that it never learnt."""
    # The longest list first keeps numbered classes in their order.
    own = sorted(
        (t.recording for t in takes if t.source not in SETS), key=lambda r: -len(r.classes)
    )
    used = {class_key(r.classes[label]) for r in own for label in used_classes(r) if label != REST}
    public = DEFAULT_CLASSES if len(own) < len(takes) else ()
    if used <= set(DEFAULT_CLASSES):
        # Where there are no labels to go by, a teacher of open and close may find either.
        used |= {class_key(name) for r in own if r.labels is None or not used for name in r.classes}
    rest = public[:1] or (own[0].classes[:1] if own else ())
    spellings: dict[str, str] = {}
    for name in (*rest, *public, *(n for r in own for n in r.classes[1:] if class_key(n) in used)):
        spellings.setdefault(class_key(name), name)
    if list(spellings)[1:2] == ["close"] and "open" not in spellings:
        _log.warning(
            "No recording has open, so close becomes class 1. If a controller or receiver of your "
            "own takes 1 for open, list the classes with --classes, as in relax,open,close."
        )
    return tuple(spellings.values())


def _renumbered(take: Take, classes: tuple[str, ...]) -> Take:
    names = take.recording.classes
    # A public set's gestures are known by name, never by number alone.
    recording = replace(take.recording, named=True) if take.source in SETS else take.recording
    numbers = [OTHER if n is None else n for n in class_numbers(recording, classes)]
    # The last entry is what UNLABELLED, being -1, indexes.
    targets = np.array([*numbers, UNLABELLED], np.int16)[take.targets]
    if take.source not in SETS and (targets == OTHER).any():
        stray = names[take.targets[targets == OTHER][0]]
        raise EdgeError(
            f"{take.recording.name} has the class '{stray}', which is not one of "
            f"{', '.join(classes)}. Name the model's classes with --classes, or say what its "
            "labels mean with --label-names, as in 0=relax,100=close,other=unlabelled."
        )
    return replace(take, targets=targets)
