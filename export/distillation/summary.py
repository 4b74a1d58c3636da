"""The table that an export ends with."""

from edge.metrics import TrackScore
from export.data.tracks import TRANSITION_TRACKS
from export.distillation._continuous import Following
from export.distillation.agreement import Agreement
from export.distillation.distil import Exported

_LABEL_WIDTH = 30
_CELL_WIDTH = 19
_FOLLOWING = {
    "correlation": "correlation",
    "error": "mean error, of the travel",
    "lag_ms": "lag, ms",
    "jitter": "jitter, of the travel",
}
_LOW = (
    "WARNING: agreement is low or untested, so do not expect this student to act as its teacher "
    "does. It rises with --fidelity, more people, `edge-data fetch`, --steps and --episodes."
)


def summary_lines(exported: Exported) -> list[str]:
    """Size and accuracy of teacher, float student and int8 student, side by side."""
    stages = exported.stages
    rows = [
        ("", [stage.name for stage in stages]),
        ("weights", [f"{stage.weight_bytes / 1000:,.1f} kB" for stage in stages]),
    ]
    if following := exported.following:
        for figure, label in _FOLLOWING.items():
            values = [getattr(following.by_stage[stage.name], figure) for stage in stages]
            rows.append((label, [_figure(value, 0 if "ms" in label else 3) for value in values]))
        return [f"Scored on {exported.scored_on}:", *_table(rows), *_following_lines(following)]
    for track in sorted(stages[0].scores, key=lambda name: name not in TRANSITION_TRACKS):
        scores = [stage.scores[track] for stage in stages]
        if track in TRANSITION_TRACKS:
            rows.append((f"{track}: transition accuracy", [_transitions(s) for s in scores]))
            rows.append((f"{track}: raw accuracy", [_figure(s.raw_accuracy) for s in scores]))
        else:
            rates = [_figure(s.activations_per_minute) for s in scores]
            rows.append((f"{track}: activations a minute", rates))
    agreement = _agreement_lines(exported.agreement) if exported.agreement else []
    return [
        f"Scored on {exported.scored_on} (median delay in brackets):",
        *_table(rows),
        *agreement,
    ]


def _table(rows: list[tuple[str, list[str]]]) -> list[str]:
    return [
        label.ljust(_LABEL_WIDTH) + "".join(cell.rjust(_CELL_WIDTH) for cell in cells)
        for label, cells in rows
    ]


def _following_lines(following: Following) -> list[str]:
    if (found := following.agreement) is None:
        return []
    line = (
        f"Agreement with the teacher: correlation {_figure(found.correlation)}, "
        f"mean distance {_figure(found.error)} of the travel, lag {_figure(found.lag_ms, 0)} ms."
    )
    return ["", line, *[_LOW] * following.low]


def _agreement_lines(agreement: Agreement) -> list[str]:
    classes = ", ".join(f"{name} {_share(share)}" for name, share in agreement.by_class.items())
    lines = ["", f"Agreement with the teacher: {_share(agreement.overall)} ({classes})."]
    if (later := agreement.later_ms) is not None:
        when = "earlier" if later < 0 else "later"
        lines.append(f"The student changes its intent {abs(later):.0f} ms {when} (median).")
    if agreement.low:
        lines.append(_LOW)
    if unseen := [name for name, share in agreement.by_class.items() if share is None]:
        lines.append(
            f"WARNING: the teacher never holds {' or '.join(unseen)} for over a second here, so "
            "that is untested. Record longer holds, and check the teacher's scale and classes."
        )
    return lines


def _share(value: float | None) -> str:
    return "not seen" if value is None else f"{value:.1%}"


def _figure(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def _transitions(score: TrackScore) -> str:
    delay = "" if score.median_delay_ms is None else f" ({score.median_delay_ms:.0f} ms)"
    return _figure(score.transition_accuracy) + delay
