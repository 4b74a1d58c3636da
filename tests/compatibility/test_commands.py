"""Every command, and every command within one, meets a user in the same way."""

import importlib
import re

import pytest
from click.testing import CliRunner

from tests.support import ROOT

SCRIPTS = re.findall(r'^(edge-\w+) = "(.+):main"', (ROOT / "pyproject.toml").read_text(), re.M)
MAINS = {name: importlib.import_module(module).main for name, module in SCRIPTS}
COMMANDS = [
    (name, *sub)
    for name, main in MAINS.items()
    for sub in ((), *((sub,) for sub in getattr(main, "commands", ())))
]


def invoke(name, *arguments):
    return CliRunner().invoke(MAINS[name], arguments, prog_name=name)


def parameters(name, *sub):
    return (MAINS[name].commands[sub[0]] if sub else MAINS[name]).params


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_no_flags_value_goes_to_another(command):
    names = [name for option in parameters(*command) for name in {option.name, *option.opts}]
    assert sorted(names) == sorted(set(names))


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_it_explains_itself_and_refuses_an_unknown_flag(command):
    short, long = invoke(*command, "-h"), invoke(*command, "--help")
    assert (short.exit_code, short.output) == (0, long.output)
    assert short.output.startswith(f"Usage: {' '.join(command)}")
    refused = invoke(*command, "--no-such-flag")
    assert refused.exit_code == 2 and "--no-such-flag" in refused.output


@pytest.mark.parametrize("name", MAINS)
def test_it_gives_the_version(name):
    assert re.fullmatch(rf"{name}, version \d+\.\d+\S*\n", invoke(name, "--version").output)


@pytest.mark.parametrize(
    "family",
    [
        {"--columns", "--label-column", "--label-names", "--rate", "--sheet"},
        {"--myo", "--address", "--dongle-port", "--adapter"},
        {"--pull-in", "--pay-out", "--control"},
    ],
    ids=min,
)
def test_a_command_has_all_of_a_family_of_flags_or_none(family):
    having = {}
    for command in COMMANDS:
        flags = family & {flag for option in parameters(*command) for flag in option.opts}
        if len(flags) > 1:
            having[command] = family - flags
    assert len(having) >= 3 and not any(having.values()), having
