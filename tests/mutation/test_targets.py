"""Mutation testing is too slow for CI, so this notices when its targets have gone stale."""

import sys
from pathlib import Path

import pytest

from tests.mutation.mutants import mutants_of
from tests.support import ROOT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


@pytest.mark.parametrize(
    "file", sorted(Path(__file__).parent.glob("targets/*")), ids=lambda f: f.stem
)
def test_a_target_names_only_tests_and_code_that_exist(file):
    target = tomllib.loads(file.read_text())
    for path, _, name in (t.partition("::") for t in target["tests"] if t.startswith("tests/")):
        assert (ROOT / path).exists()
        assert not name or f"def {name.partition('[')[0]}(" in (ROOT / path).read_text()
    for fault in target.get("planted", []):
        assert fault["before"] in (ROOT / fault["file"]).read_text()
    sources = {Path(name).name: (ROOT / name).read_text() for name in target.get("files", [])}
    mutants = tuple(f"{n}: {m.describe(s)}" for n, s in sources.items() for m in mutants_of(n, s))
    assert [key for key in target.get("survivors", {}) if not key.startswith(mutants)] == []
