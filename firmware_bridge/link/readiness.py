"""What is wrong with a controller, in words that say what to do about it."""

from firmware_bridge.protocol._wearer_tags import stands_for
from firmware_bridge.protocol.messages import Cause, Fault, Greeting, Telemetry, in_words

_REMEDIES = {
    Fault.STOP_BUTTON: "Release the button, or mend its wire",
    Fault.HOST_STOP: "Find out why it was sent",
    Fault.OVERCURRENT: "Look for a jammed tendon or a hand that resists",
    Fault.STALL: "Check the motor's supply, the tendon and the position sensor's coupling",
    Fault.POSITION_SENSOR: "Check the position sensor's three wires",
    Fault.CURRENT_SENSOR: "Check the current sensor's wire and the motor's supply",
    Fault.WRONG_WAY: "Swap the motor's two leads if it is newly wired",
    Fault.STORAGE: "Check the stored limits with `edge-motor status`",
}
_ADVISORIES = {
    Cause.NONE: "",
    Cause.RESISTED: "the hand resisted, so the motor let go. Rest, then try again.",
    Cause.NO_SUPPLY: "the motor battery is flat or unplugged. Charge or connect it.",
    Cause.SENSOR_NOISE: (
        "the position sensor's noise is {noise} counts, too much to pull safely. Route its wires "
        "away from the motor's, and fit 100 nF from its wiper to ground."
    ),
    Cause.POSITION_UNKNOWN: (
        "the tendon's position is unknown, so the motor cannot let go. Use the quick release, "
        "then check the position sensor and the motor's leads."
    ),
    Cause.HELD_TOO_LONG: "the hand was open for the longest time allowed, so the motor let go.",
    Cause.PAY_OUT_BLOCKED: (
        "the tendon does not pay out. Use the quick release, then look for a jam."
    ),
    Cause.BUTTON_DOWN: "the stop button is down or unwired, so the motor cannot let go.",
}


def explain_stop(fault: Fault) -> str:
    """What a latched stop means and how to end it."""
    return (
        f"the controller has latched a stop ({in_words(fault)}). "
        f"{_REMEDIES[fault]}, then run `edge-motor clear`."
    )


def arming_problem(
    greeting: Greeting, telemetry: Telemetry, wearer: str = "", servo_trouble: str = ""
) -> str:
    """What stands in the way of arming, or an empty string."""
    if telemetry.fault and servo_trouble:
        return f"{servo_trouble} Then run `edge-motor clear`."
    if telemetry.fault:
        return explain_stop(telemetry.fault)
    if greeting.limits is None:
        return "the controller has no stored travel limits. Set them with `edge-motor limits`."
    if wearer and not stands_for(greeting.limits.wearer, wearer):
        return (
            f"the controller's limits are stored for {greeting.limits.wearer!r}, not {wearer!r}. "
            "Set this wearer's with `edge-motor limits --wearer`."
        )
    return ""


def advisory(telemetry: Telemetry) -> str:
    """What has got in the way of a movement, or an empty string. It does not prevent arming."""
    return _ADVISORIES[telemetry.cause].format(noise=telemetry.noise)


def reflash_notice(greeting: Greeting) -> str:
    """Why this firmware should be replaced, or an empty string."""
    if greeting.lets_go:
        return ""
    return (
        f"the controller's firmware {greeting.firmware} can leave the hand pulled open after a "
        "spasm, a stop or a reset. Reflash it with the sketch that `edge-motor sketch --replace` "
        "writes; its limits and config.h are kept."
    )
