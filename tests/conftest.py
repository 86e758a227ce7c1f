import signal

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def pytest_configure():
    """A shell's background job ignores Ctrl-C, so the tests that press it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
