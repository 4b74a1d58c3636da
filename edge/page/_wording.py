"""From the loop's state to what the wearer reads."""

from typing import NamedTuple

from edge.arrays import CHANNELS
from edge.control._arm import LOW_BATTERY_PERCENT
from edge.observers.display import _bar_share
from edge.page._channel import Message
from edge.signal_check import STARTING, channels_of, level_of
from firmware_bridge.command import Reason
from firmware_bridge.drivers._controls import Reading
from firmware_bridge.protocol.messages import Cause, Fault, in_words

_OFFERED_SMOOTHING = ("responsive", "balanced", "steady")
_COUNTDOWN_S = 10
_AWAY = ("connecting", "unplugged")


class Verdict(NamedTuple):
    """`tone` is good, wait or bad. `remedy` is the request that would mend things, if any."""

    tone: str
    headline: str
    sentence: str
    remedy: str = ""


_CANNOT_LET_GO = {
    Cause.POSITION_UNKNOWN: "The motor has lost its place, so use the quick release.",
    Cause.PAY_OUT_BLOCKED: "The tendon is stuck, so use the quick release.",
}
_CANNOT_PULL = {
    Cause.NO_SUPPLY: "The motor's battery is flat or unplugged.",
    Cause.SENSOR_NOISE: "The motor's sensor is unsteady, so ask your helper to check its wires.",
}
_LET_GO = {
    Cause.RESISTED: "Something resisted and the motor let go, so relax and try again.",
    Cause.HELD_TOO_LONG: "The hand was open for a long time, so the motor let go.",
}
_TURNED = "The armband has turned. If your hand does not obey, turn it back or re-align."
_JAM = "The tendon jammed or the hand resisted: free it, then clear the stop."
_STOPS = {
    Fault.STOP_BUTTON: "The stop button was pressed: release it, then clear the stop.",
    Fault.HOST_STOP: "Nothing will pull until you clear the stop.",
    Fault.OVERCURRENT: _JAM,
    Fault.STALL: _JAM,
}
_BROKEN = "The motor has a fault ({}): ask your helper to check it, then clear the stop."
_HELD_BACK = {
    Reason.STALE: "The signal is arriving late, so stay near the box.",
    Reason.SETTLING: "Relax your hand for a moment.",
    Reason.MOTOR_NOT_READY: "The motor is getting ready.",
    Reason.LOW_CONFIDENCE: "The signal is unclear, so relax and try again.",
    Reason.WAITING_FOR_REST: "Relax your hand first, then try again.",
    Reason.BUZZING: "Wait for the buzz to end, then relax and try again.",
}


def verdict(state: Message) -> Verdict:
    """The one thing that most needs saying."""
    reading = Reading(*state["reading"]) if state["reading"] else None
    cause = Cause(reading.cause) if reading else Cause.NONE
    fault = Fault(reading.fault) if reading else Fault.NONE
    stopped = bool(fault) or state["stopped"]
    if cause in _CANNOT_LET_GO:
        return Verdict("bad", "Cannot let go", _CANNOT_LET_GO[cause], "clear" if stopped else "")
    if stopped:
        broken = _BROKEN.format(in_words(fault))
        return Verdict("bad", "Stopped", _STOPS.get(fault or Fault.HOST_STOP, broken), "clear")
    if state["motor"] in _AWAY:
        return Verdict("bad", "No motor", "The motor does not answer, so check its cable.")
    if reading and state["fault"]:
        whose = "are someone else's" if reading.limits else "have not been set"
        return Verdict("wait", "Set the limits", f"The motor's limits {whose}.", "limits")
    if state["fault"]:
        return Verdict("bad", "Check the motor", sentence(state["fault"]))
    if state["paused"]:
        return Verdict("wait", "Paused", "Nothing will pull until you resume.")
    if trouble := _signal_trouble(state):
        return Verdict("bad", "Check the armband", trouble)
    if cause in _CANNOT_PULL:
        return Verdict("bad", "Check the motor", _CANNOT_PULL[cause])
    reason, pay_out_in = Reason(state["reason"]), state["pay_out_in"]
    if pay_out_in is not None and pay_out_in <= _COUNTDOWN_S:
        return Verdict("wait", "About to let go", "To keep the hand open, relax and open it again.")
    if reason in _HELD_BACK:
        return Verdict("wait", "One moment", _HELD_BACK[reason])
    if cause in _LET_GO:
        return Verdict("wait", "Ready", _LET_GO[cause])
    if state["band_turn"]:
        return Verdict("wait", "Ready", _TURNED)
    return Verdict("good", "Ready", "Make a gesture to open or close your hand.")


def sentence(text: str) -> str:
    """A message from the runtime, begun with a capital."""
    return text[:1].upper() + text[1:]


def view(state: Message) -> Message:
    """What the phone needs to draw the page."""
    said = verdict(state)
    reading = Reading(*state["reading"]) if state["reading"] else None
    battery = state["battery"]
    channels = channels_of(bytes.fromhex(state["emg"]))
    levels = [_bar_share(level_of(values)) for values in channels]
    chosen = state["smoothing"]
    return {
        **said._asdict(),
        **{key: state[key] for key in ("now", "paused", "activity", "faults", "tendon", "wearer")},
        "levels": [round(level, 2) for level in levels],
        "intent": "" if state["problem"] else state["intent"],
        "battery": battery,
        "battery_low": battery is not None and battery <= LOW_BATTERY_PERCENT,
        "news": [state["news"][0], sentence(state["news"][1])],
        "wearers": state["wearers"],
        "calibrated": bool(state["profile"]),
        "smoothing": chosen,
        "smoothings": [n for n in state["smoothings"] if n in (*_OFFERED_SMOOTHING, chosen)],
        "limits": state["limits"],
        "reach": reading
        and (reading.position - reading.lowest) / (reading.highest - reading.lowest),
    }


def _signal_trouble(state: Message) -> str:
    faults = len(state["faults"])
    if faults == CHANNELS:
        return "Check that the armband is on your arm, then make a fist for a second."
    if faults:
        return "Part of the armband is not touching the skin, so press it down."
    if state["problem"] and state["problem"] != STARTING:
        return "There is no signal, so check that the armband is charged and near the box."
    return ""
