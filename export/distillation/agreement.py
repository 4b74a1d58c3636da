"""How closely a student copies its teacher."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from edge.arrays import SAMPLE_RATE, Int16Array
from edge.metrics import DEFAULT_BUFFER, runs, score

_LOW_OVERALL = 0.9
_LOW_IN_A_CLASS = 0.8


@dataclass(frozen=True)
class Agreement:
    """The share of samples, over 0.5 s from the teacher's changes, at which both intents are equal.

    `by_class` goes by the teacher's intent. `later_ms` is the median of how much later the student
    changes, over the changes that it follows. A figure with no data is None.
    """

    overall: float | None
    by_class: Mapping[str, float | None]
    later_ms: float | None

    @property
    def low(self) -> bool:
        """Whether the student should not be taken for its teacher. Rest alone shows nothing."""
        seen = [share for share in self.by_class.values() if share is not None]
        return len(seen) < 2 or min(seen) < _LOW_IN_A_CLASS or (self.overall or 0) < _LOW_OVERALL


def measure_agreement(
    intents: Iterable[tuple[Int16Array, Int16Array]], classes: Sequence[str]
) -> Agreement:
    """From the teacher's and the student's smoothed intent at each sample of each recording."""
    counts, matches = np.zeros((2, len(classes)))
    offsets: list[int] = []
    margin = DEFAULT_BUFFER // 2
    for teacher, student in intents:
        for start, end in runs(teacher):
            last = end if end == len(teacher) else max(start, end - margin)
            settled = student[start + margin : last]
            counts[teacher[start]] += len(settled)
            matches[teacher[start]] += np.count_nonzero(settled == teacher[start])
        offsets += [t.offset for t in score(teacher, student).transitions if t.offset is not None]
    shares = (float(same / n) if n else None for same, n in zip(matches, counts, strict=True))
    return Agreement(
        float(matches.sum() / counts.sum()) if counts.any() else None,
        dict(zip(classes, shares, strict=True)),
        median(offsets) * 1000 / SAMPLE_RATE if offsets else None,
    )
