"""Whole studies in ordinary NumPy compile unchanged, and give what they give in plain Python."""

import pytest

from benchmarks import usual_numpy
from tests.compiled import usual_studies
from tests.compiled.twin import assert_twins_agree


@pytest.mark.parametrize("study", [*usual_numpy.STUDIES, *usual_studies.STUDIES], ids=lambda study: study.__name__)
@pytest.mark.slow
def test_it_compiles_unchanged(study):
    rows = assert_twins_agree(study, count=11, rtol=1e-6, atol=1e-7, n=usual_numpy.STUDIES.get(study, 40))
    assert all(isinstance(row, dict) for row in rows)
