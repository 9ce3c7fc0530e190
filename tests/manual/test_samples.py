"""The README's and the manual's code, and the examples, run as a reader would run them."""

import pytest
from programs import LAST_WORDS, ROOT, check_program, programs_of

PROGRAMS = programs_of(ROOT)


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_runs_to_its_end(name, tmp_path):
    check_program(name, PROGRAMS[name], LAST_WORDS, tmp_path)
