"""Agreement is measured on everyone in turn, and never on a student's own people."""

from dataclasses import replace

from edge import load_model
from edge.simulation import simulate_wearer
from export.data.corpus import Corpus, corpus_of
from export.student.recipe import Recipe
from tests.support import module


def test_every_stranger_is_scored_by_a_student_that_never_saw_them(monkeypatch):
    module("brevitas")
    study = module("benchmarks.student.fidelity")
    wearers = [replace(simulate_wearer(12, n), person=f"p{n:02}") for n in range(19)]
    lab, elsewhere = corpus_of(wearers[:13], source="wang"), corpus_of(wearers[13:])
    person_of = {id(r.emg): r.person for r in wearers}
    seeds, seen, scored = [], [], []

    def tracks(corpus):
        natural = [take.recording for take in corpus.takes if take.source == "wang"]
        return {"natural": natural, "holds": corpus.without("wang").recordings}

    def student(teacher, labelled, public, recipe):
        seeds.append(recipe.seed)
        seen.append({r.person for r in labelled} | set(public.people))
        scored.append(set())
        return load_model()

    def predictor(teacher, smoothing):
        def predict(emg):
            scored[-1].add(person_of[id(emg)])
            return teacher.soft_labels(emg[None])[0].argmax(-1)

        return predict

    monkeypatch.setattr(study, "validation_tracks", tracks)
    monkeypatch.setattr(study, "_student", student)
    monkeypatch.setattr(study, "teacher_predictor", predictor)
    corpus = Corpus(lab.classes, lab.takes + elsewhere.takes)
    found = dict(study.agreements(None, corpus, Recipe()))
    assert found["other labs"].overall is not None
    assert len(set(seeds)) == 3
    assert not any(a & b for a, b in zip(seen, scored, strict=True))
    assert set.union(*scored) == set(corpus.people)
