import asyncio

import pytest

from tests.reports.support import build_works


@pytest.fixture(scope="session")
def works(service):
    """Shared, so no test changes it."""
    return asyncio.run(build_works(service, "reported", "REPORTED", "650100"))
