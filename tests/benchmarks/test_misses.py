from benchmarks.misses import screen
from sim.campaign.scans import Batch, run_batch


def test_screening_counts_what_a_whole_campaign_does(site):
    batch = Batch(site, 2.0, [(kind, seed) for kind in ("sphere_sizes", "late_entry") for seed in range(6)])
    screened, whole = ([(scan.result, scan.clear_at_s) for scan in run(batch)] for run in (screen, run_batch))
    assert screened == whole
    assert {clear_at_s is None for _, clear_at_s in whole[:6]} == {True, False}
