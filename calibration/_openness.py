"""Fit a continuous model to a wearer who has followed a moving picture, or worn a glove."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration._swap import SWAPPED
from calibration.errors import CalibrationError
from calibration.head import _quantised
from calibration.intake import MAX_MINUTES
from calibration.probe import Probe
from edge._following import Envelopes
from edge._graded import leads_of
from edge._openness_metrics import _correlation
from edge.arrays import CHANNELS, HOP, SAMPLE_RATE, FloatArray, Int8Array
from edge.frontend import FrontEnd
from edge.model.graph import LOGIT_BITS
from edge.model.model import Model
from edge.profile import Profile
from edge.recordings._openness import shares_of
from edge.recordings.recording import REST, Recording

_LEAST_SECONDS = 15
_LEAST_TRAVEL = 0.3
_LEAST_CORRELATION = 0.6
_SWAPPED_CORRELATION = -0.6
_FOLDS = 3
_EVERY = 4
_COPIES = 8
# Spreads of the natural logarithm. Effort and contact drift more in an hour than in a minute.
_GAIN, _CHANNEL_GAIN = 0.14, 0.1
_OCTAVE = 16
_HIDDEN_SHRINKAGE, _ENVELOPE_SHRINKAGE, _REST_SHRINKAGE = 1.5e-3, 2.5e-4, 5e-4
_REST_WEIGHT = 3
_NEWTON_STEPS = 20
_LOGIT = 1 << LOGIT_BITS


@dataclass(frozen=True)
class OpennessCalibration:
    """A profile, with the correlations of the generic model and, on held-out thirds, of the fit.

    With `problems`, nothing was fitted.
    """

    profile: Profile
    generic: float
    held_out: float
    problems: tuple[str, ...] = ()

    def describe(self) -> list[str]:
        """Lines to print."""
        lines = [
            "Correlation with the picture or sensor:",
            f"  generic model             {self.generic:.2f}",
            f"  personal fit, held out    {self.held_out:.2f}",
            "Calibrate again whenever the band is put on or moves.",
        ]
        failed = (
            "The check failed: the muscles did not follow the picture in the same way each time. "
            "Calibrate again, or use --control effort."
        )
        return list(self.problems) or lines + [failed] * (not self.profile.passed)


def calibrate_openness(
    model: Model,
    recording: Recording,
    backend: str = "auto",
    *,
    wearer: str = "",
    allow_swapped: bool = False,
) -> OpennessCalibration:
    """Fit a profile on a recording with `openness`. Samples that have none may be labelled rest."""
    openness, resting = _targets(model, recording)
    inputs, leads = _rehearsed(Probe(model, backend), recording.emg)
    generic = _correlation(openness, _logistic(leads[0, :, 1]))
    if (swapped := generic < _SWAPPED_CORRELATION) and not allow_swapped:
        return OpennessCalibration(Profile(model.id, wearer=wearer), generic, 0, (SWAPPED,))

    hidden = model.graph.head.inputs
    centre = inputs.mean(axis=(0, 1))
    scale = np.full(len(centre), _OCTAVE, np.float32)
    scale[:hidden] = max(float(inputs[..., :hidden].std()), 1)
    inputs = np.dstack([(inputs - centre) / scale, np.ones_like(inputs[..., :1])])
    shrinkage = np.where(
        np.arange(len(centre) + 1) < hidden, _HIDDEN_SHRINKAGE, _ENVELOPE_SHRINKAGE
    )

    moving = np.flatnonzero(np.isfinite(openness))
    held_out = np.full_like(openness, np.nan)
    for third in np.array_split(moving, _FOLDS):
        others = np.setdiff1d(moving, third)
        weights = _regression(inputs[:, others], openness[others], shrinkage)
        held_out[third] = _logistic(inputs[0, third] @ weights)
    correlation = _correlation(openness, held_out)

    rows = np.zeros((2, len(shrinkage)), np.float32)
    rows[1] = _regression(inputs[:, moving], openness[moving], shrinkage)
    if resting.any():
        # Rest is repeated to outweigh the movement, since mistaking it moves the hand.
        rests = np.resize(np.flatnonzero(resting), _REST_WEIGHT * len(moving))
        both = np.concatenate([moving, rests])
        firm = np.full_like(shrinkage, _REST_SHRINKAGE)
        rows[0] = _regression(
            inputs[:, both], ~resting[both] * np.float32(1), firm, leads[:, both, 0]
        )
    weights = rows[:, :-1] * _LOGIT / scale
    readout = _quantised(weights, rows[:, -1] * _LOGIT - weights @ centre)
    passed = correlation >= _LEAST_CORRELATION
    profile = Profile(model.id, wearer=wearer, passed=passed, swapped=swapped, readout=readout)
    return OpennessCalibration(profile, generic, correlation)


def _targets(model: Model, recording: Recording) -> tuple[FloatArray, NDArray[np.bool_]]:
    """The openness at each hop that is used, and whether the arm rests there."""
    name = recording.name or "the recording"
    if not model.continuous:
        raise CalibrationError(f"model {model.id} decodes gestures, not the hand's openness.")
    if recording.seconds > MAX_MINUTES * 60:
        raise CalibrationError(f"{name} is over {MAX_MINUTES} minutes long. Use a minute.")
    shares = shares_of(recording)
    known = shares[np.isfinite(shares)]
    if len(known) < _LEAST_SECONDS * SAMPLE_RATE or np.ptp(known) < _LEAST_TRAVEL:
        raise CalibrationError(
            f"{name} needs at least {_LEAST_SECONDS} s in which a column named openness, or given "
            "with --openness-column, says how the hand opens and closes."
        )
    resting = np.zeros(len(shares), bool) if recording.labels is None else recording.labels == REST
    used = slice(HOP - 1, None, HOP * _EVERY)
    return shares[used], (resting & np.isnan(shares))[used]


def _rehearsed(probe: Probe, emg: Int8Array) -> tuple[FloatArray, FloatArray]:
    """The readout's inputs and the generic leads, `[copies, hops, ...]`. Copy 0 is unchanged."""
    rng = np.random.default_rng(0)
    # Each change goes both ways, so that none is favoured.
    logs = rng.normal(0, _GAIN, (_COPIES // 2, 1)) + rng.normal(
        0, _CHANNEL_GAIN, (_COPIES // 2, CHANNELS)
    )
    gains = np.exp(np.vstack([np.zeros(CHANNELS), logs, -logs]))[:, None]
    # Without dither, a small gain would leave weak signal's few values as they are.
    dither = rng.uniform(-0.5, 0.5, emg.shape) * (gains != 1)
    copies = (emg * gains + dither).round().clip(-128, 127).astype(np.int8)
    hidden = np.stack([probe.hidden(copy)[::_EVERY] for copy in copies])
    envelopes = Envelopes().process(FrontEnd().process(copies).swapaxes(0, 1))[::_EVERY]
    leads = np.stack([leads_of(probe.model.graph.head.apply(own)) for own in hidden])
    inputs = np.dstack([hidden, envelopes.swapaxes(0, 1)]).astype(np.float32)
    return inputs, (leads / _LOGIT).astype(np.float32)


def _regression(
    inputs: FloatArray, wanted: FloatArray, shrinkage: FloatArray, offsets: FloatArray | float = 0
) -> FloatArray:
    """Logistic, on `[copies, hops, inputs]`, by Newton steps that cannot overshoot."""
    rows = inputs.reshape(-1, inputs.shape[-1])
    step = np.linalg.inv(rows.T @ rows / len(rows) / 4 + np.diag(shrinkage))
    weights = np.zeros(len(shrinkage), np.float32)
    for _ in range(_NEWTON_STEPS):
        error = (_logistic(inputs @ weights + offsets) - wanted).ravel()
        weights -= step @ (error @ rows / len(rows) + shrinkage * weights)
    return weights


def _logistic(logits: FloatArray) -> FloatArray:
    shares: FloatArray = (1 + np.tanh(logits / 2)) / 2
    return shares
