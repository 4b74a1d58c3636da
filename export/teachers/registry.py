"""The teachers by name, and opening their checkpoints. Importing this does not load PyTorch."""

from __future__ import annotations

import importlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge.errors import MissingExtraError, require
from edge.recordings.labels import class_key
from export.teachers.base import TeacherError
from export.teachers.settings import changed

if TYPE_CHECKING:
    from export.teachers.checkpoint import Checkpoint
    from export.teachers.network import TeacherNetwork
    from export.teachers.trained import TrainedTeacher

_NETWORKS = {
    "reactemg": "reactemg.network:ReactEmg",
    "aemg": "aemg.network:Aemg",
    "neuromotor": "neuromotor.conformer:ConformerDecoder",
    "neuromotor-lstm": "neuromotor.lstm:LstmDecoder",
    "neuromotor-wrist": "neuromotor._wrist:WristDecoder",
    "llm-semg": "llm_semg.network:LlmSemg",
}
TEACHER_NAMES = tuple(_NETWORKS)
_REMEDY = "Give a file written by edge-train, or by the ReactEMG authors' code."


def _is_continuous(name: str) -> bool:
    """Whether this teacher, or a member of this ensemble, gives the hand's openness."""
    return "neuromotor-wrist" in name.split(",")


def network_class(name: str) -> type[TeacherNetwork[Any]]:
    """The network behind a teacher's name."""
    if name not in _NETWORKS:
        raise TeacherError(f"there is no teacher {name!r}; choose from {', '.join(_NETWORKS)}.")
    require("torch", "train")
    module, attribute = _NETWORKS[name].split(":")
    found: type[TeacherNetwork[Any]] = getattr(
        importlib.import_module(f"export.teachers.{module}"), attribute
    )
    return found


def load_teacher(
    path: Path | str,
    classes: Sequence[str] | None = None,
    changes: Mapping[str, object] | None = None,
) -> TrainedTeacher:
    """Open a checkpoint from `edge-train` or from the ReactEMG authors' code.

    `classes` names the outputs of the authors' checkpoints, which carry no names; ours must
    already mean these. `changes` replaces stored settings that do not shape the weights.
    """
    require("torch", "train")
    from export.teachers.checkpoint import parse_checkpoint, read_torch_file
    from export.teachers.reactemg import authors

    content = read_torch_file(Path(path), _REMEDY)
    unnamed = authors.is_authors_checkpoint(content)
    try:
        checkpoint = authors.convert(content) if unnamed else parse_checkpoint(content)
        names = _class_names(checkpoint.classes, classes, unnamed)
        return _restore(checkpoint, names, changes or {})
    except MissingExtraError:
        raise
    except TeacherError as error:
        raise TeacherError(f"{path}: {error}") from error
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as e:
        cause = f"{e} is missing or unknown" if isinstance(e, KeyError) else str(e).split("\n")[0]
        raise TeacherError(f"{path} is not a teacher checkpoint: {cause}. {_REMEDY}") from e


def _class_names(
    stored: tuple[str, ...], given: Sequence[str] | None, unnamed: bool
) -> tuple[str, ...]:
    names = stored if given is None else tuple(given)
    if len(names) != len(stored) or len(set(names)) != len(names):
        raise TeacherError(
            f"it has {len(stored)} classes, but the names are {', '.join(names)}. "
            f"Give {len(stored)} different names, in the order of its outputs."
        )
    if list(map(class_key, names)) != list(map(class_key, stored)) and not unnamed:
        raise TeacherError(f"its classes are {', '.join(stored)}. Give those, or no names.")
    return names


def _restore(
    checkpoint: Checkpoint, classes: tuple[str, ...], changes: Mapping[str, object]
) -> TrainedTeacher:
    import torch

    from export.teachers.trained import TrainedTeacher, default_device

    kind = network_class(checkpoint.teacher)
    default = next(iter(kind.PRESETS.values()))
    settings = changed(type(default)(), {**checkpoint.settings, **changes})
    # Building a network draws initial weights; the caller's random stream must not notice.
    with torch.random.fork_rng(devices=[]):
        network = kind(settings, len(classes))
    network.load_own_weights(checkpoint.weights)
    network.to(default_device()).eval()
    return TrainedTeacher(
        checkpoint.teacher, classes, checkpoint.preset, network, checkpoint.provenance
    )
