"""Programs that some tests need. `.ci/run` installs them."""

import os
import shutil

import pytest


def program(name):
    """Its path. Without it the test is skipped, but not in CI."""
    if (path := shutil.which(name)) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed.")
    return path
