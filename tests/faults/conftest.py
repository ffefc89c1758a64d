from contextlib import ExitStack, closing

import pytest


@pytest.fixture
def opened():
    """`opened(thing)` gives the thing, and closes it after the test."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))
