"""Everyone is scored once, by models that have not seen them."""

import json
from dataclasses import replace

from edge import load_model
from edge.simulation import simulate_wearer
from export.data.corpus import corpus_of
from export.student.recipe import Recipe
from tests.support import module


def test_nobody_is_scored_by_a_teacher_or_student_that_learnt_from_them(tmp_path, monkeypatch):
    module("brevitas")
    study, quiet = module("benchmarks.student.crossvalidation"), module("export.training.progress")
    corpus = corpus_of(replace(simulate_wearer(12, n), person=f"p{n}") for n in range(4))
    taught, train = [], study.train_teacher

    def train_briefly(name, corpus, out, **others):
        taught.append(set(corpus.people))
        return train(name, corpus, out, steps=1, changes={"validation_episodes": 2}, **others)

    monkeypatch.setattr(study, "train_teacher", train_briefly)
    folds = list(study.train_folds(corpus, Recipe(2), 2, tmp_path, quiet.Silent()))
    for _ in range(2):
        study._distil_folds(corpus, Recipe(2), folds, "patch", quiet.Silent())
    for fold, seen in zip(folds, taught, strict=True):
        scored = {folder.name for folder in (fold / "tracks/own").iterdir()}
        assert (
            scored == set(json.loads((fold / "people.json").read_text())) == {*corpus.people} - seen
        )
        for name, teacher in (("student", None), ("distilled", "reactemg")):
            made = load_model(fold / name).provenance
            assert (made["teacher"], made["data"]["own"]["people"]) == (teacher, 2)
    for found in (
        study.score_folds(folds, [], "balanced", False, "distilled"),
        study._score_teachers(folds, [], "balanced"),
    ):
        assert sorted(found.tracks["own"].people) == corpus.people
