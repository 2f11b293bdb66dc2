import pytest
from hypothesis import settings

from tests.support.on_micropython import run_on_cpython, run_on_micropython

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=[run_on_cpython, run_on_micropython], ids=["cpython", "micropython"])
def run_on_either(request):
    return request.param
