import gc

import pytest
from numba.core.errors import TypingError

from mcengine.simd.cache import kernel


def untypable(value):
    return value.no_such_attribute


@pytest.mark.parametrize("collecting", [True, False])
def test_even_a_failed_compilation_leaves_the_garbage_collector_as_it_was(collecting):
    if not collecting:
        gc.disable()
    try:
        with pytest.raises(TypingError):
            kernel(untypable)(1.0)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
