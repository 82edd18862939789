import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from crossing.site import load_site

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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


@pytest.fixture(scope="session")
def installation(site):
    from sim.physics.installation import install

    return install(site, 0)


@pytest.fixture(scope="session")
def baseline(site, installation):
    from sim.campaign.scans import commission_simulated

    return commission_simulated(site, installation)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command line in this process, and returns its status, output and errors."""
    from lxradar.cli.app import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lxradar", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return run
