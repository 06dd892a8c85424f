import zlib

import numpy as np
import pytest

pytest.register_assert_rewrite("oracle")


@pytest.fixture
def rng(request):
    """A generator seeded by the test's name and parameters."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))
