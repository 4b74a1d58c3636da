"""Decides which teacher and which recordings a distillation uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from edge.errors import EdgeError
from edge.recordings.labels import class_key
from edge.recordings.options import ReadOptions
from edge.simulation import simulate_wearer
from export.data.corpus import _SIMULATED, Corpus, corpus_of, default_data, load_corpus
from export.data.fetch import cache_folder
from export.teachers.base import Teacher
from export.teachers.cache import CachedTeacher
from export.teachers.custom import CUSTOM, Interface, load_custom_teacher
from export.teachers.ensemble import Ensemble
from export.teachers.registry import _is_continuous, load_teacher, network_class
from export.training.progress import Progress, Silent
from export.training.run import RunOptions
from export.training.trainer import train_teacher

SHIPPED_TEACHERS = Path(__file__).parent.parent / "shipped"
SIMULATED = _SIMULATED
DEMONSTRATION_STEPS = 300
DEMONSTRATION = (
    "DEMONSTRATION ONLY: this student learns from simulated EMG. Its scores say nothing about "
    "people, and it must not drive an orthosis. For a real student give --data, or run "
    "`edge-data fetch` first."
)
_SIMULATED_PEOPLE = 20
_SIMULATED_SECONDS = 60


@dataclass(frozen=True)
class Inputs:
    """A teacher, and a corpus under the teacher's classes."""

    teacher: Teacher
    corpus: Corpus


class _Stock(CachedTeacher):
    """A teacher that the user did not bring: a shipped one, or one trained on the data just now."""


def _is_own(teacher: Teacher) -> bool:
    if isinstance(teacher, Ensemble):
        return any(map(_is_own, teacher.members))
    return not isinstance(teacher, _Stock)


def is_demonstration(corpus: Corpus) -> bool:
    """Whether the corpus stands in for recordings that the user does not have."""
    return any(take.source == SIMULATED for take in corpus.takes)


def gather_inputs(
    names: Sequence[str],
    teacher_files: Sequence[Path] = (),
    data: Sequence[Path] = (),
    classes: Sequence[str] | None = None,
    reading: ReadOptions | None = None,
    teacher_steps: int | None = None,
    progress: Progress | None = None,
    interface: Interface | None = None,
    continuous: bool = False,
) -> Inputs:
    """Several `names` make an ensemble. `interface` describes the file of a `custom` teacher.

    Without `data` this takes the fetched sets, and without those simulated wearers. A name with no
    file gets the shipped teacher if that knows the data's classes, and is otherwise trained first.
    `continuous` says that a `custom` teacher gives the hand's openness.
    """
    progress = progress or Silent()
    if not names or len(teacher_files) > len(names):
        raise EdgeError("name one teacher after --distill for each --teacher file, as in a,b.")
    for name in set(names) - {CUSTOM}:
        network_class(name)
    continuous = continuous or any(map(_is_continuous, names))
    if continuous and not all(name == CUSTOM or _is_continuous(name) for name in names):
        raise EdgeError("proportional control takes only neuromotor-wrist and custom teachers.")
    if CUSTOM in names and len(teacher_files) != len(names):
        raise EdgeError("--distill custom needs a --teacher file for each name, in the same order.")
    teachers: list[Teacher] = []
    missing = list(names)
    for name, file in zip(names, teacher_files, strict=False):
        teacher: Teacher = (
            load_custom_teacher(file, interface, classes)
            if name == CUSTOM
            else load_teacher(file, classes)
        )
        teachers.append(teacher)
        if teacher.name not in missing:
            raise EdgeError(
                f"{file} holds the teacher {teacher.name}, which --distill {','.join(names)} does "
                f"not ask for. Use --distill {teacher.name}."
            )
        missing.remove(teacher.name)
    corpus = _corpus(
        data, teachers[0].classes if teachers else classes, reading, progress, continuous
    )
    cached = [CachedTeacher(teacher) for teacher in teachers]
    cached += [_Stock(_default_teacher(name, corpus, teacher_steps, progress)) for name in missing]
    return Inputs(cached[0] if len(cached) == 1 else Ensemble(cached), corpus)


def _corpus(
    data: Sequence[Path],
    classes: Sequence[str] | None,
    reading: ReadOptions | None,
    progress: Progress,
    continuous: bool = False,
) -> Corpus:
    if paths := list(data) or default_data(continuous):
        progress.say(f"Reading {', '.join(map(str, paths))}")
        return load_corpus(paths, classes, reading, continuous=continuous)
    if continuous:
        raise EdgeError("there is nothing to train on. Give --data, or run: edge-data fetch")
    progress.say(DEMONSTRATION)
    wearers = (simulate_wearer(_SIMULATED_SECONDS, seed + 1) for seed in range(_SIMULATED_PEOPLE))
    return corpus_of(wearers, classes, SIMULATED)


def _default_teacher(name: str, corpus: Corpus, steps: int | None, progress: Progress) -> Teacher:
    shipped = SHIPPED_TEACHERS / f"{name}.pt"
    teacher = load_teacher(shipped) if shipped.exists() else None
    if teacher and teacher.classes == tuple(map(class_key, corpus.classes)):
        progress.say(f"Using the shipped {name} teacher.")
        return replace(teacher, classes=corpus.classes)
    out = cache_folder() / "teachers" / f"{name}.pt"
    progress.say(f"No {name} teacher for these classes was given; training one into {out}")
    if steps is None and is_demonstration(corpus):
        steps = DEMONSTRATION_STEPS
    options = RunOptions(resume=False, progress=progress)
    return train_teacher(name, corpus, out, steps, options=options)
