import shlex
import signal

import pytest
from hypothesis import HealthCheck, settings

from pairdesign._cli.main import main

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# A background job inherits SIGINT as ignored, which would hang the tests of Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def said(capsys):
    """Run a command, and give on one line what it printed, or else its error."""

    def run(line, code=0):
        assert main(shlex.split(line)) == code, capsys.readouterr().err
        return " ".join(capsys.readouterr()[code > 0].split())

    return run
