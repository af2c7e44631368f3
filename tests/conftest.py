import os

import pytest

os.environ["MPLBACKEND"] = "Agg"
# The solver's matrices are small, and several test processes share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest.register_assert_rewrite("support")


@pytest.hookimpl(wrapper=True)
def pytest_pycollect_makeitem():
    """Turns `slow_except` into `slow`, here where all the cases of a test are together."""
    made = yield
    cases = made if isinstance(made, list) else []
    if cases and (mark := cases[0].get_closest_marker("slow_except")):
        unknown = set(mark.args) - {case.callspec.id for case in cases}
        assert not unknown, f"{cases[0].originalname} has no case {unknown}"
        for case in cases:
            if case.callspec.id not in mark.args:
                case.add_marker("slow")
    return made


@pytest.fixture
def figures():
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")
