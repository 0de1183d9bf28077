"""Fixtures for every test, and the rule that in CI a skip is a failure."""

import gc
import json
import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner
from hypothesis import settings

from lab.cli.group import antlab as antlab_group
from tests.support.needs import SHARED

settings.register_profile("antlab", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("antlab")
# A shell starts a background job with Ctrl-C ignored, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a server, a browser or a time-out."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_finish():
    """As in the command: the libraries' objects are many, and none of them is garbage."""
    gc.freeze()
    gc.set_threshold(50_000)


def may_skip(item, reason):
    """An outsider's clone has no ../shared. Where that folder exists, all of it must be there."""
    outside = "../shared" in reason or "empty parameter set" in reason  # a case for each file there
    return item.get_closest_marker("hardware") or (outside and not SHARED.exists())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if os.environ.get("CI") and report.skipped and not may_skip(item, str(report.longrepr)):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


class Cli:
    """Runs `antlab` in this process, and checks the exit status."""

    def __call__(self, *arguments, status=0, input=None):
        result = CliRunner().invoke(
            antlab_group, [str(a) for a in arguments], input=input, catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)


@pytest.fixture
def antlab(tmp_path, monkeypatch):
    """The command line, in an empty folder with the default database."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ANTLAB_DB", raising=False)
    return Cli()
