"""Prints the manual's figures on students.

python -m benchmarks.student.study --data TRAIN STUDY
"""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean, median

import click
from rich.console import Console

from benchmarks.accuracy._openness_report import print_tables
from benchmarks.accuracy.terminal import print_totals
from benchmarks.student import _proportional, ablations
from benchmarks.student.crossvalidation import (
    _distil_folds,
    _score_teachers,
    score_folds,
    train_folds,
)
from benchmarks.student.curve import measure_curves, plot_curves
from benchmarks.student.fidelity import agreements
from benchmarks.student.gain import gains
from benchmarks.student.repetitions import raw_accuracy, trials
from benchmarks.teachers.measuring import read_tracks
from edge.cli.common import user_errors
from edge.metrics import TrackScore
from edge.model.folder import load_model
from edge.smoothing import DEFAULT_PRESET
from edge.storage import write_atomically
from export.data.corpus import load_corpus
from export.data.episodes import OTHER_SHARE
from export.data.tracks import TRANSITION_TRACKS, validation_tracks
from export.distillation.inputs import SHIPPED_TEACHERS
from export.distillation.summary import _agreement_lines
from export.student.recipe import _GRADED_STEPS, Recipe
from export.teachers.cache import CachedTeacher
from export.teachers.registry import load_teacher
from export.training.progress import shown_progress

_EXISTING = click.Path(exists=True, path_type=Path)
_exam = click.option("--exam", type=_EXISTING, required=True, help="<track>/<person>/ folders.")
_teacher = click.option("--teacher", type=_EXISTING, default=SHIPPED_TEACHERS / "reactemg.pt")
_held_out_model = click.option(
    "--model", type=_EXISTING, required=True, help="Exported without --everyone."
)


@click.group()
@click.option("--data", type=_EXISTING, required=True, help="The training sets.")
@click.pass_context
def main(context: click.Context, data: Path) -> None:
    """The studies behind the model card. Most train students of their own."""
    context.with_resource(user_errors())
    context.obj = data


@main.command()
@click.option("--out", type=click.Path(path_type=Path), default="folds", show_default=True)
@click.option("--folds", type=click.IntRange(2), default=3, show_default=True)
@click.option("--steps", default=Recipe.steps, show_default=True)
@click.option("--track", "tracks", multiple=True, help="Score only this one; may be repeated.")
@click.option("--smoothing", "preset", default=DEFAULT_PRESET, show_default=True)
@click.option("--calibrate", is_flag=True, help="First fit each person's calibration.csv.")
@click.option("--teacher-preset", help="Also train and score such a ReactEMG, and its student.")
@click.pass_obj
def crossvalidation(
    data: Path,
    out: Path,
    folds: int,
    steps: int,
    tracks: tuple[str, ...],
    preset: str,
    calibrate: bool,
    teacher_preset: str | None,
) -> None:
    """The shipped recipe at the hand, on everyone in turn. Students in --out are reused."""
    corpus, recipe = load_corpus([data]), Recipe(steps)
    with shown_progress(Console(stderr=True)) as progress:
        trained = list(train_folds(corpus, recipe, folds, out, progress))
        if teacher_preset:
            _distil_folds(corpus, recipe, trained, teacher_preset, progress)
    print_totals(score_folds(trained, tracks, preset, calibrate), Console())
    if teacher_preset:
        print_totals(score_folds(trained, tracks, preset, calibrate, "distilled"), Console())
        print_totals(_score_teachers(trained, tracks, preset), Console())


@main.command()
@_teacher
@click.option("--lda", is_flag=True, help="Copy LDA, fitted on the lab, instead.")
@click.option("--public", is_flag=True, help="Add the other sets as unlabelled signal.")
@click.option("--steps", default=Recipe.steps, show_default=True)
@click.option("--episodes", type=int)
@click.pass_obj
def fidelity(
    data: Path, teacher: Path, lda: bool, public: bool, steps: int, episodes: int | None
) -> None:
    """How closely a student copies its teacher, from five people's unlabelled recordings."""
    recipe = Recipe(steps, episodes, seed=1, public_signal=public)
    copied = None if lda else CachedTeacher(load_teacher(teacher))
    for people, agreement in agreements(copied, load_corpus([data]), recipe):
        click.echo(f"On {people}:{' '.join(_agreement_lines(agreement))}")


@main.command()
@_teacher
@click.option("--steps", default=Recipe.steps, show_default=True)
@click.option("--seeds", default=3, show_default=True)
@click.pass_obj
def gain(data: Path, teacher: Path, steps: int, seeds: int) -> None:
    """A teacher, and students with and without it, at the hand on the validation people."""
    cached = CachedTeacher(load_teacher(teacher))
    for name, found in gains(cached, load_corpus([data]), Recipe(steps), range(1, seeds + 1)):
        click.echo(f"\n{name}")
        print_totals(found, Console())


@main.command()
@click.option("--steps", default=1000, show_default=True)
@click.option("--start", type=_EXISTING, help="A model folder. Default: the shipped student.")
@click.pass_obj
def repetitions(data: Path, steps: int, start: Path | None) -> None:
    """One wearer's own gestures: raw accuracy by repetitions, from scratch and with --from."""
    trained = load_model(start) if start else load_model()
    found = defaultdict(list)
    for trial in trials(load_corpus([data], training=False)):
        for name, model in (("from scratch", None), ("from a student", trained)):
            accuracy = raw_accuracy(trial, Recipe(steps), model)
            found[trial.source, name, trial.repetitions].append(accuracy)
    for (source, name, count), each in sorted(found.items()):
        spread = f"{min(each):.2f} to {max(each):.2f}"
        click.echo(f"{source}, {name}, {count} repetitions: {fmean(each):.3f} ({spread})")


@main.command()
@click.option("--out", type=click.Path(path_type=Path), default="proportional", show_default=True)
@click.option("--steps", default=_GRADED_STEPS, show_default=True)
@click.option("--smoothing", "preset", default=DEFAULT_PRESET, show_default=True)
@click.option("--teachers", is_flag=True, help="Compare teachers instead, on one fold.")
@click.option("--from-labels", is_flag=True, help="Train each fold's student without a teacher.")
@click.pass_obj
def proportional(
    data: Path, out: Path, steps: int, preset: str, teachers: bool, from_labels: bool
) -> None:
    """Proportional control, on everyone in turn. Models in --out are reused."""
    corpus, recipe = load_corpus([data], continuous=True), Recipe(steps, continuous=True)
    with shown_progress(Console(stderr=True)) as progress:
        if teachers:
            results = list(_proportional.compared_teachers(corpus, out, progress))
        else:
            students = list(_proportional.fold_students(corpus, recipe, from_labels, out, progress))
            results = [
                (name, _proportional.scored_folds(students, calibrate, preset))
                for name, calibrate in (("zero-shot", False), ("calibrated", True))
            ]
    for name, scores in results:
        print_tables(name, scores, Console())


@main.command()
@click.pass_obj
def effort(data: Path) -> None:
    """The shipped student's effort against the force of a grip."""
    rows = list(_proportional.effort_against_force(data, load_model()))
    medians = ("median", *map(median, list(zip(*rows, strict=True))[1:]))
    for name, overall, squeezing, closed in (*rows, medians):
        click.echo(f"{name}: {overall:.2f}; within squeezes {squeezing:.2f}, {closed:.0%} as close")


@main.command()
@_exam
@_teacher
@click.option("--steps", default=2000)
@click.pass_obj
def distillation(data: Path, exam: Path, teacher: Path, steps: int) -> None:
    """The same student with and without the teacher, three seeds each."""
    cached, corpus = CachedTeacher(load_teacher(teacher)), load_corpus([data])
    recipe = Recipe(steps, episodes=6000)
    _show(ablations.with_and_without_teacher(cached, corpus, recipe, (1, 2, 3), read_tracks(exam)))


@main.command()
@_exam
@_teacher
@click.pass_obj
def quantisation(data: Path, exam: Path, teacher: Path) -> None:
    """The shipped student beside its float self."""
    cached = CachedTeacher(load_teacher(teacher))
    _show(ablations.float_and_int8(cached, load_corpus([data]), read_tracks(exam)))


@main.command("teacher")
@_exam
@_teacher
def teacher_itself(exam: Path, teacher: Path) -> None:
    """The teacher, scored like a student."""
    _show(ablations.teacher_itself(load_teacher(teacher), read_tracks(exam)))


@main.command()
@click.option("--steps", default=1200)
@click.pass_obj
def unseen(data: Path, steps: int) -> None:
    """Leave one set out."""
    _show(ablations.unseen_sets(load_corpus([data]), Recipe(steps, episodes=6000)))


@main.command()
@click.option("--steps", default=1500)
@click.pass_obj
def movements(data: Path, steps: int) -> None:
    """How often wrist movements and other grips act, by their share in training."""
    recipe = Recipe(steps, episodes=6000)
    _show(ablations.other_movements(load_corpus([data]), recipe, (0, OTHER_SHARE, 0.2)))


@main.command()
@_held_out_model
@click.pass_obj
def turned(data: Path, model: Path) -> None:
    """The validation people with the band as worn, and turned by 2, 4 and 6 electrodes."""
    tracks = validation_tracks(load_corpus([data]).split()[1])
    _show(ablations.turned_band(load_model(model), tracks))


@main.command()
@_held_out_model
@click.option("--plot", type=click.Path(path_type=Path), default="smoothing.svg")
@click.pass_obj
def smoothing(data: Path, model: Path, plot: Path) -> None:
    """Delay against steadiness on the validation people."""
    curves = measure_curves(load_model(model), validation_tracks(load_corpus([data]).split()[1]))
    _show(point for points in curves.values() for point in points)
    write_atomically(plot, plot_curves(curves))


def _show(results: Iterable[ablations.Result]) -> None:
    for name, scores in results:
        cells = (_cell(track, score) for track, score in sorted(scores.items()))
        click.echo(f"{name}: {'; '.join(cells)}")


def _cell(track: str, score: TrackScore) -> str:
    if track not in TRANSITION_TRACKS:
        return f"{track} {score.activations_per_minute or 0:.2f}/min"
    delay = "no delay" if score.median_delay_ms is None else f"{score.median_delay_ms:.0f} ms"
    return f"{track} {score.transition_accuracy or 0:.3f} ({delay}, raw {score.raw_accuracy:.3f})"


if __name__ == "__main__":
    main()
