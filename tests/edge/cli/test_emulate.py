from unittest.mock import patch

import pytest
from click.testing import CliRunner

from edge.cli.emulate import main
from edge.emulators.armband import Faults


@pytest.mark.parametrize(
    ("flags", "faults"),
    [
        ("", {}),
        ("--loss 0.1 --repeat 0.2", {"loss": 0.1, "repeat": 0.2}),
        ("--swap 0.3 --odd 0.4", {"swap": 0.3, "odd": 0.4}),
        ("--disconnect-every 5 --away 2", {"disconnect_every_s": 5, "away_s": 2}),
        ("--stall-every 7 --stall 3", {"stall_every_s": 7, "stall_s": 3}),
        ("--interval 0.03 --send-rate 190", {"interval_s": 0.03, "rate_hz": 190}),
        ("--mute --seed 4", {"mute": True, "seed": 4}),
    ],
)
def test_each_flag_gives_the_armband_its_fault(flags, faults):
    with patch("edge.emulators._cued.CuedArmband", side_effect=SystemExit) as armband:
        CliRunner().invoke(main, ["dongle", *flags.split()])
    assert armband.call_args.args[0] == Faults(**faults)
