import os
from pathlib import Path

import pytest
from hypothesis import settings

from crossing.site import load_site

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def configs():
    return ROOT / "configs"


@pytest.fixture(scope="session")
def site(configs):
    return load_site(configs / "two-radars.toml")


@pytest.fixture(scope="session")
def shared():
    """The reference recordings, which lie beside the checkout and are not part of the project."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"the reference recordings are not in {folder}")
    return folder
