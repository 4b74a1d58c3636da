"""edge-export: distil a teacher into a model folder."""

from pathlib import Path
from typing import Any

import click
from rich.console import Console

from edge._tendon import advice_for_new_model
from edge.cli.common import comma_list, user_errors
from edge.cli.reading import reading_options
from edge.errors import EdgeError, require
from edge.model.folder import load_model
from edge.recordings.options import ReadOptions
from export.cli.options import ManyValues
from export.student.recipe import _GRADED_STEPS, MAX_EPISODES, Recipe
from export.teachers.custom import CUSTOM, LAYOUTS, Interface
from export.teachers.registry import TEACHER_NAMES, _is_continuous
from export.writers.destination import check_destination

_PATH = click.Path(path_type=Path)
_NO_TEACHER = "none"
_FURTHER_STEPS = 1000


@click.command(cls=ManyValues, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--distill",
    "--distil",
    "names",
    metavar="NAME[,NAME]",
    help=f"The teacher: {', '.join(TEACHER_NAMES)}, or {CUSTOM} for an ONNX or torch.export file. "
    f"Several make an ensemble; {_NO_TEACHER} learns from the labels alone.",
)
@click.option(
    "--teacher",
    "teacher_files",
    multiple=True,
    type=_PATH,
    metavar="FILE",
    help="Its checkpoint; repeat for an ensemble. Default: the shipped one, or one trained first.",
)
@click.option(
    "--data",
    multiple=True,
    type=_PATH,
    metavar="PATH...",
    help="Public sets, or a folder for each person. Default: what edge-data has fetched, or else "
    "simulated EMG as a demonstration.",
)
@click.option(
    "--from",
    "start",
    metavar="shipped|DIR",
    help="Start from a trained student, also for other classes. Needs no --distill.",
)
@click.option(
    "--control",
    type=click.Choice(["discrete", "proportional"]),
    help="Decode gestures, or the hand's openness. Default: as the teacher or --from does.",
)
@click.option("--out", type=_PATH, default="student", show_default=True, metavar="DIR")
@click.option(
    "--steps",
    type=click.IntRange(1),
    help=f"Training steps. Default: {Recipe.steps}; {_GRADED_STEPS} for proportional control; "
    f"{_FURTHER_STEPS} with --from.",
)
@click.option(
    "--episodes",
    type=click.IntRange(1, MAX_EPISODES),
    help="How many 8 s episodes the teacher labels. Default: up to two a step.",
)
@click.option(
    "--classes", metavar="A,B,...", help="Class names, rest first. Default: the teacher's."
)
@click.option(
    "--format",
    "formats",
    multiple=True,
    type=click.Choice(["onnx", "tflite", "c"]),
    help="'c' adds a C library. ONNX and TFLite are always written.",
)
@click.option("--everyone", is_flag=True, help="Train on the validation people too.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=Recipe.seed, show_default=True)
@click.option(
    "--fidelity/--no-fidelity",
    default=None,
    help="Copy the teacher, and ignore labels. Default: with --teacher, or if there are no labels.",
)
@click.option(
    "--public-signal/--no-public-signal",
    default=True,
    help="When copying, add the fetched sets as unlabelled signal. Default: add them.",
)
@click.option(
    "--teacher-window",
    "window",
    type=click.IntRange(1),
    metavar="SAMPLES",
    help="A custom teacher's window at 200 Hz. Default: what its file states.",
)
@click.option(
    "--teacher-layout",
    "layout",
    type=click.Choice(LAYOUTS),
    help="Its input: [batch, window, 8] or [batch, 8, window]. Default: what its file states.",
)
@click.option(
    "--teacher-scale",
    default=Interface.scale,
    show_default=True,
    help="What to multiply samples of -128..127 by, such as 0.0078125.",
)
@click.option("--teacher-rectify", "rectify", is_flag=True, help="It takes absolute values.")
@click.option("--teacher-logits", "logits", is_flag=True, help="It gives logits.")
@click.option(
    "--teacher-lag",
    "lag",
    default=Interface.lag,
    show_default=True,
    help="With one label a window: how many samples before the last that label belongs to.",
)
@click.option(
    "--teacher-stride",
    "stride",
    default=Interface.stride,
    show_default=True,
    help="With one label a window: samples from one window to the next.",
)
@reading_options
@click.version_option(package_name="reactemg-edge")
@user_errors()
def main(
    names: str | None,
    teacher_files: tuple[Path, ...],
    data: tuple[Path, ...],
    out: Path,
    steps: int | None,
    episodes: int | None,
    classes: str | None,
    formats: tuple[str, ...],
    everyone: bool,
    seed: int,
    reading: ReadOptions,
    start: str | None,
    fidelity: bool | None,
    public_signal: bool,
    teacher_scale: float,
    control: str | None = None,
    **interface: Any,
) -> None:
    """Distil a teacher into a streaming int8 student, and write it as ONNX and TFLite."""
    if not (names or start):
        raise EdgeError("name a teacher with --distill, or a student to start from with --from.")
    teachers = comma_list(names or _NO_TEACHER)
    described = Interface(scale=teacher_scale, **interface)
    if CUSTOM not in teachers and described != Interface():
        raise EdgeError("the --teacher-... flags describe the file of --distill custom only.")
    check_destination(out)
    student = (load_model() if start == "shipped" else load_model(start)) if start else None
    inherited = any(map(_is_continuous, teachers)) or bool(student and student.continuous)
    if inherited and control == "discrete":
        raise EdgeError("that teacher or student gives the hand's openness. Leave out --control.")
    continuous = inherited or control == "proportional"
    for module in ("torch", "brevitas", "onnx", "onnxruntime", "ai_edge_litert"):
        require(module, "train")
    from export.distillation import inputs
    from export.distillation.distil import export_student
    from export.distillation.summary import summary_lines
    from export.training.progress import shown_progress

    with shown_progress(Console()) as progress:
        class_names = comma_list(classes) if classes else None
        if list(teachers) == [_NO_TEACHER] and not teacher_files:
            teacher, corpus = None, inputs._corpus(data, class_names, reading, progress, continuous)
        else:
            found = inputs.gather_inputs(
                teachers,
                teacher_files,
                data,
                class_names,
                reading,
                steps,
                progress,
                described,
                continuous,
            )
            teacher, corpus = found.teacher, found.corpus
        demonstration = inputs.is_demonstration(corpus)
        usual_steps = _FURTHER_STEPS if student else _GRADED_STEPS if continuous else Recipe.steps
        steps = steps or (inputs.DEMONSTRATION_STEPS if demonstration else usual_steps)
        recipe = Recipe(
            steps,
            episodes,
            seed,
            everyone,
            fidelity=fidelity,
            public_signal=public_signal,
            continuous=continuous,
        )
        exported = export_student(
            teacher, corpus, out, recipe, ("onnx", "tflite", *formats), progress, student
        )
    click.echo("\n".join(["", *summary_lines(exported), "", str(exported.files)]))
    click.echo("\n".join(advice_for_new_model(exported.model.classes, str(out), continuous)))
    if demonstration:
        click.echo(inputs.DEMONSTRATION)
