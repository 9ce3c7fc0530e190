"""The examples and the manual's code of every release still run, unchanged."""

import json

import pytest
from freeze import FROZEN, freeze, frozen_programs
from programs import ROOT, check_program, programs_of


def programs_to_run(frozen):
    """Yield each distinct program once, leaving to tests/manual those that are still current."""
    seen = set(programs_of(ROOT).values())
    for folder in sorted(path.parent for path in frozen.glob("*/last_words.json")):
        last_words = json.loads((folder / "last_words.json").read_text(encoding="utf-8"))
        for name, code in frozen_programs(folder).items():
            if code not in seen:
                seen.add(code)
                yield pytest.param(name, code, last_words, id=f"{folder.name}/{name}")


@pytest.mark.parametrize(("name", "code", "last_words"), list(programs_to_run(FROZEN)))
def test_a_released_program_runs_to_its_end(name, code, last_words, tmp_path):
    check_program(name, code, last_words, tmp_path)


def test_a_frozen_program_is_run_once_it_differs_from_todays(tmp_path):
    for version in ("1.0", "2.0"):
        freeze(ROOT, tmp_path / version)
    assert frozen_programs(tmp_path / "1.0") == programs_of(ROOT)
    assert list(programs_to_run(tmp_path)) == []

    for version in ("1.0", "2.0"):
        (tmp_path / version / "pages" / "README.py").write_text("from copulareg import gone\n")
    (program,) = programs_to_run(tmp_path)
    with pytest.raises(ImportError, match="gone"):
        check_program(*program.values, tmp_path)


def test_a_release_is_never_frozen_again(tmp_path):
    with pytest.raises(FileExistsError):
        freeze(ROOT, tmp_path)
