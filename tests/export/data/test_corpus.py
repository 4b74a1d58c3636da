import shutil
import tarfile
from dataclasses import replace

import numpy as np
import pytest

from edge.errors import EdgeError
from export.data.catalogue import SETS
from export.data.corpus import corpus_of, load_corpus
from export.data.take import OTHER
from export.data.tracks import validation_tracks
from tests.export.data.made_up import CLOSING, HOLDING, wearer, write_people, write_set
from tests.support import module, shared

HELD = ("senic", "michidk")


@pytest.mark.parametrize("name", SETS)
def test_each_set_is_recognised_whatever_its_folder_is_called(name, tmp_path):
    top = write_set(name, tmp_path / "download")
    for path in (top, tmp_path):
        take = load_corpus([path], training=False).takes[0]
        assert take.source == name
        assert np.array_equal(take.recording.emg, CLOSING if name not in HELD else HOLDING)
        assert set(take.targets[650:950]) == {{"daily": 0, "glove": -1, "mused": -1}.get(name, 2)}


@pytest.mark.parametrize("name", HELD)
def test_a_hold_is_labelled_from_its_onset(name, tmp_path):
    (take,) = load_corpus([write_set(name, tmp_path)]).takes
    assert np.flatnonzero(np.diff(take.targets)) == pytest.approx([500], abs=12)


def test_people_a_folder_too_deep_are_pointed_out(tmp_path, caplog):
    study = write_people(tmp_path / "lab/study")
    assert len(load_corpus([study]).people) == 3
    assert load_corpus([study / "p0"]).people == ["p0"]
    assert not caplog.text
    assert load_corpus([study.parent]).people == ["study"]
    assert f"{study} is read as one person" in caplog.text


def test_sets_for_scoring_are_never_trained_on(tmp_path):
    for name in ("ciil", "mused", "glove", "grip-force"):
        write_set(name, tmp_path / name)
    assert list(load_corpus([tmp_path]).summary()) == ["ciil"]
    with pytest.raises(EdgeError, match="never trained on"):
        load_corpus([tmp_path / "mused"])


def test_folds_hold_everyone_once_and_keep_a_persons_sets_together(tmp_path):
    write_people(tmp_path, people=7)
    for name in ("daily", "myodisco"):
        write_set(name, tmp_path / name)
    corpus = load_corpus([tmp_path])
    folds = corpus.folds(4)
    assert sorted(person for fold in folds for person in fold) == corpus.people
    assert [len(fold) for fold in folds] == [2] * 4
    others, held_out = corpus.holding_out(["myodisco/S1"])
    assert (list(others.summary()), list(held_out.summary())) == (["own"], ["daily", "myodisco"])


@pytest.mark.parametrize("name", SETS)
def test_a_damaged_file_of_a_set_is_named(name, tmp_path):
    files = sorted(path for path in write_set(name, tmp_path).rglob("*") if path.is_file())
    files[-1].write_bytes(b"not a recording,\nby any means")
    with pytest.raises(EdgeError, match=rf"{files[-1].name} is not as the {name} set publishes"):
        load_corpus([tmp_path], training=False)


def test_people_kept_for_scoring_are_never_read_from_a_full_repository(tmp_path):
    write_set("ciil", tmp_path)
    shutil.copytree(tmp_path / "ElectrodeShift/subject0", tmp_path / "ElectrodeShift/subject11")
    assert load_corpus([tmp_path]).people == ["ciil/ElectrodeShift/subject0"]


def test_a_torn_line_is_named_and_left_out(tmp_path, caplog):
    (file,) = write_set("myo-readings", tmp_path).rglob("7.txt")
    lines = file.read_text().splitlines()
    lines[9] = lines[9][4:] + lines[9]
    file.write_text("\n".join(lines))
    assert np.array_equal(load_corpus([tmp_path]).recordings[0].emg, np.delete(CLOSING, 9, axis=0))
    assert "torn lines 10" in caplog.text


def test_own_files_give_people_and_classes_beside_a_public_set(tmp_path):
    write_people(tmp_path, people=2, classes=6)
    write_set("ciil", tmp_path / "ciil")
    corpus = load_corpus([tmp_path])
    assert corpus.people == ["ciil/ElectrodeShift/subject0", "p0", "p1"]
    assert corpus.classes == ("relax", "open", "close", "class3", "class4", "class5")


def test_people_of_two_labs_with_the_same_file_names_are_all_kept(tmp_path):
    labs = [write_people(tmp_path / lab, people=1) for lab in "ab"]
    assert len(load_corpus([*labs, labs[0]]).takes) == 2


def test_classes_are_matched_by_name_before_number():
    recording = wearer("a", classes=4)
    (take,) = corpus_of([recording], ["rest", "Fist", "open", "pinch"]).takes
    assert np.array_equal(take.targets, np.array([0, 2, 1, 3])[recording.labels])


def test_a_public_gesture_is_not_taken_for_another_by_its_number(tmp_path):
    (take,) = load_corpus([write_set("ciil", tmp_path)], ["rest", "point", "pinch"]).takes
    assert set(take.targets) == {OTHER}


def test_a_class_that_the_model_lacks_is_named():
    with pytest.raises(EdgeError, match="the class 'class3', which is not one of"):
        corpus_of([wearer("a", classes=4)], ["relax", "open", "close"])


def test_an_empty_folder_is_one_clear_error(tmp_path):
    with pytest.raises(EdgeError, match="holds no recordings"):
        load_corpus([tmp_path])


@pytest.mark.parametrize(("people", "held_out"), [(1, 0), (2, 1), (11, 3)])
def test_the_split_is_by_person_and_ignores_order(people, held_out):
    takes = [replace(wearer(f"p{n}"), name=f"{n}/{day}") for n in range(people) for day in "ab"]
    training, validation = corpus_of(takes).split()
    assert len(validation.people) == held_out
    assert len(training.people) == people - held_out
    assert corpus_of(takes[::-1]).split()[1].people == validation.people


def test_the_real_natural_set_gives_about_twenty_repetitions_a_gesture(tmp_path):
    module("scipy.io")
    with tarfile.open(shared("data/train/wang.tar.xz")) as archive:
        for member in archive:
            if member.isfile() and member.name.endswith(("_1_x.mat", "_8_x.mat")):
                (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    corpus = load_corpus([tmp_path])
    assert len(corpus.people) == 13
    onsets = [np.count_nonzero(np.diff(r.labels) > 0) for r in corpus.recordings]
    assert np.median(onsets) == 20
    natural = validation_tracks(corpus.split()[1])["natural"]
    assert [r.name.rpartition("/")[2] for r in natural] == ["calibration", "test"] * 3
