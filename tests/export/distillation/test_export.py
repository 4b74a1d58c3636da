from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner

from edge import ReadOptions
from edge.decoder import Decoder
from edge.model.folder import load_model
from edge.recordings.recording import numbered_classes
from export.cli.export import main
from export.data.corpus import corpus_of
from export.student.recipe import Recipe
from export.teachers.custom import Interface
from tests.export.data.made_up import wearer, write_people, write_set
from tests.support import ROOT, module, shared

torch = module("torch")
module("brevitas")

from export.distillation.distil import distil  # noqa: E402
from export.distillation.inputs import gather_inputs  # noqa: E402
from tests.export.teachers.test_custom import loudest, write_onnx  # noqa: E402


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("REACTEMG_EDGE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)


def export(*arguments, teacher="reactemg"):
    return CliRunner().invoke(main, ["--distill", teacher, *map(str, arguments)])


class LoudestChannel:
    """Knows how the made-up wearers work."""

    name, fingerprint, context, parameter_count = "loudest", "loudest", 21, 0
    classes = numbered_classes(3)

    def soft_labels(self, emg):
        level = np.abs(emg[..., :3].astype(np.float32))
        level = np.apply_along_axis(np.convolve, 1, level, np.ones(21) / 21, "same")
        level[..., 0] = 10
        return np.eye(3, dtype=np.float32)[level.argmax(-1)]


def test_a_student_learns_from_its_teacher_alone():
    corpus = corpus_of([wearer("a", labelled=False)])
    model = distil(LoudestChannel(), corpus, Recipe(steps=60, batch=4)).model
    stranger = wearer("b", seed=9)
    assert (Decoder(model).predict(stranger.emg) == stranger.labels).mean() > 0.85


def test_ones_own_teacher_is_copied_even_where_the_labels_differ():
    truth = wearer("a")
    swapped = replace(truth, labels=np.int16([0, 2, 1])[truth.labels])
    model = distil(LoudestChannel(), corpus_of([swapped]), Recipe(steps=60, batch=4)).model
    assert (Decoder(model).predict(truth.emg) == truth.labels).mean() > 0.85


@pytest.mark.parametrize("labelled", [True, False])
def test_the_shipped_teacher_is_copied_only_without_labels(tmp_path, labelled):
    write_set("ciil", tmp_path / "cache/ciil")
    found = gather_inputs(["reactemg"], data=[write_people(tmp_path / "lab", labelled=labelled)])
    provenance = distil(found.teacher, found.corpus, Recipe(1, 2, batch=2)).model.provenance
    assert provenance["recipe"]["fidelity"] is not labelled
    assert ("ciil" in provenance["data"]) is not labelled
    assert provenance["data"]["own"]["people"] == 2


def test_a_custom_teacher_is_distilled_and_low_agreement_is_a_warning(tmp_path):
    data = write_people(tmp_path / "lab", labelled=False)
    flags = ["--teacher", write_onnx(tmp_path / "t.onnx", "any"), "--data", data, "--steps", 1]
    result = export(*flags, "--teacher-logits", teacher="custom")
    assert result.exit_code == 0, result.output
    for words in ("1 person held out", "Agreement with the teacher", "WARNING: agreement is low"):
        assert words in result.output


@pytest.mark.parametrize(
    ("flags", "reading", "interface"),
    [
        ("", {}, {}),
        ("--scale 2", {"scale": 2}, {}),
        ("--teacher-scale 0.5 --teacher-lag 3", {}, {"scale": 0.5, "lag": 3}),
        ("--teacher-window 9 --teacher-stride 2", {}, {"window": 9, "stride": 2}),
        (
            "--teacher-rectify --teacher-layout time-first",
            {},
            {"rectify": True, "layout": "time-first"},
        ),
    ],
)
def test_a_flag_describes_either_the_recordings_or_the_teacher(flags, reading, interface):
    with patch("export.distillation.inputs.gather_inputs", side_effect=SystemExit) as gather:
        export(*flags.split(), teacher="custom")
    given = gather.call_args.args
    assert ReadOptions(**reading) in given and Interface(**interface) in given


def test_with_everyone_nobody_is_held_out_and_the_scores_say_so(tmp_path):
    flags = ["--data", write_people(tmp_path / "lab"), "--steps", 1, "--everyone"]
    assert "whom the student trained on" in export(*flags, teacher="none").output
    assert load_model(tmp_path / "student").provenance["data"]["own"]["people"] == 3


def test_the_shipped_student_is_a_start_for_other_classes(tmp_path):
    data = write_people(tmp_path / "me", people=1, classes=5)
    result = CliRunner().invoke(main, ["--from", "shipped", "--data", str(data), "--steps", "70"])
    assert result.exit_code == 0, result.output
    model, later = load_model(tmp_path / "student"), wearer("me", classes=5, seed=9)
    assert model.provenance["started_from"] == load_model().id
    assert (Decoder(model).predict(later.emg) == later.labels).mean() > 0.7


def test_the_guides_python_teacher_runs(tmp_path, monkeypatch):
    write_people(tmp_path / "lab", labelled=False)
    monkeypatch.setattr("export.distillation.distil.Recipe", lambda: Recipe(40, batch=4))
    guide = (ROOT / "docs/own-model.md").read_text("utf-8")
    names = {"predict": loudest}
    exec(guide.partition("```python")[2].partition("```")[0], names)
    assert names["exported"].agreement.overall > 0.8


def test_the_seed_decides_the_student():
    corpus = corpus_of([wearer("a")])
    ids = [distil(None, corpus, Recipe(3, seed=seed, batch=2)).model.id for seed in (1, 1, 2)]
    assert ids[0] == ids[1] != ids[2]


def test_with_no_data_it_is_a_demonstration_and_says_so(tmp_path):
    result = export("--steps", 10, "--episodes", 4)
    assert result.exit_code == 0, result.output
    for words in ("DEMONSTRATION ONLY", "shipped", "float student", "int8 student", "simulated"):
        assert words in result.output
    assert load_model(tmp_path / "student").provenance["demonstration"] is True
    assert {"model.onnx", "model.tflite"} <= {
        path.name for path in (tmp_path / "student").iterdir()
    }


def test_the_authors_six_class_checkpoint_distils_on_unlabelled_recordings(tmp_path):
    checkpoint = shared("reference/reactemg-six-class.pth")
    data = write_people(tmp_path / "lab", people=1, labelled=False)
    names = "rest,open,fist,wave-in,wave-out,pinch"
    result = export(
        *(
            "--teacher",
            checkpoint,
            "--data",
            data,
            "--classes",
            names,
            "--steps",
            2,
            "--episodes",
            2,
        )
    )
    assert result.exit_code == 0, result.output
    assert "labelled by the teacher" in result.output
    assert load_model(tmp_path / "student").classes == tuple(names.split(","))


def test_data_with_other_classes_gets_a_teacher_of_its_own(tmp_path):
    data = write_people(tmp_path / "lab", people=2, classes=6)
    result = export("--data", data, "--steps", 2, "--episodes", 2)
    assert result.exit_code == 0, result.output
    assert len(load_model(tmp_path / "student").classes) == 6


@pytest.mark.parametrize(
    ("arguments", "teacher", "cause"),
    [
        (["--data", "empty"], "reactemg", "holds no recordings"),
        (["--data", "narrow"], "reactemg", "8"),
        (["--teacher", "foreign.pt"], "reactemg", "foreign.pt"),
        ([], "custom", "needs a --teacher file"),
        (["--teacher-logits"], "reactemg", "--distill custom only"),
        (["--from", "empty"], "none", "is empty"),
        (["--fidelity"], "none", "needs a teacher"),
        ([], "reactegm", "there is no teacher 'reactegm'"),
    ],
)
def test_bad_input_is_one_error_and_writes_nothing(tmp_path, arguments, teacher, cause):
    (tmp_path / "empty").mkdir()
    (tmp_path / "narrow").mkdir()
    (tmp_path / "narrow/a.csv").write_text("gt,emg0,emg1,emg2\n" + "0,1,-2,3\n" * 500)
    torch.save({"weight": torch.zeros(2)}, tmp_path / "foreign.pt")
    result = export(*arguments, teacher=teacher)
    assert result.exit_code == 2
    assert result.output.count("Error:") == 1
    assert cause in result.output.partition("Error:")[2]
    assert not (tmp_path / "student").exists()
