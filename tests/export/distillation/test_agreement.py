import pytest

from export.distillation.agreement import measure_agreement
from tests.export.data.made_up import labels_of
from tests.support import module

CLASSES = ("relax", "open", "close")
TEACHER = labels_of((0, 1100), (1, 600), (0, 1100))


def test_being_a_little_late_is_a_delay_and_no_disagreement():
    found = measure_agreement([(TEACHER, labels_of((0, 1120), (1, 600), (0, 1080)))], CLASSES)
    assert (found.overall, found.later_ms, found.low) == (1, 100, False)
    assert found.by_class == {"relax": 1, "open": 1, "close": None}


def test_a_lost_class_is_low_however_much_rest_agrees():
    student = labels_of((0, 1100), (1, 300), (2, 100), (1, 200), (0, 1100))
    found = measure_agreement([(TEACHER, student)], CLASSES)
    assert found.overall == pytest.approx(2200 / 2300)
    assert found.by_class["open"] == 0.75
    assert found.low


def test_agreeing_on_rest_alone_comes_with_a_warning():
    lines = module("export.distillation.summary")._agreement_lines
    for length, warning in ((150, "never holds open or close"), (400, "never holds close for")):
        intents = labels_of((0, 400), (1, length), (0, 400))
        said = lines(found := measure_agreement([(intents, intents)], CLASSES))
        assert "100.0%" in said[1] and warning in said[-1]
        assert found.low == ("open" in warning)
    assert "WARNING" not in lines(measure_agreement([(intents, intents)], ("relax", "open")))[-1]
