"""The recommended site's first two radars, on a simulated crossing whose road reflects."""

import pytest
from msgspec.structs import replace

from crossing.site import load_site
from radar_node.detector import Detector
from sim.campaign.scans import commission_simulated
from sim.physics.installation import install
from sim.physics.synthesis import RadarSimulator
from sim.scenes.scene import Scene


@pytest.fixture(scope="package")
def site(configs):
    whole = load_site(configs / "recommended.toml")
    return replace(whole, radars=whole.radars[::3])


@pytest.fixture(scope="package")
def installation(site):
    return install(site, 0)


@pytest.fixture(scope="package")
def baseline(site, installation):
    return commission_simulated(site, installation)


@pytest.fixture(scope="package")
def detector(site, baseline):
    return Detector(site, site.radars[0], baseline)


@pytest.fixture
def frames(site, installation):
    def simulate(duration_s, **keys):
        scene = Scene(format=1, name="test", duration_s=duration_s, **{"seed": 77} | keys)
        return list(RadarSimulator(site, site.radars[0], installation, scene).frames())

    return simulate


@pytest.fixture
def judge(detector):
    def run(frames):
        detector.restart()
        return [detector.step(frame) for frame in frames]

    return run
