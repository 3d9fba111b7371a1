import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of outside recordings."""
    folder = os.environ.get("ATRIMAP_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs outside data: set ATRIMAP_TEST_DATA to its folder")
    return Path(folder).resolve()


def pytest_sessionfinish(session):
    """In CI a skipped test is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("ATRIMAP_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
