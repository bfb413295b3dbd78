"""Runaways under a basis, whose events cost as much as there are others within the kernel."""

import pytest
import sparsehawk as sh

# The first bump holds the rate below overflow, while the second feeds it.
BURSTING = sh.Hawkes(
    kernel=sh.bases.raised_cosines(2, 1.0, stretch=30), weight=[-1, 0.3], baseline=3, link="exp"
)


def test_a_crowded_kernel_stops_a_run_unless_it_has_max_events():
    with pytest.raises(sh.ExplosionError, match="node 0 has fired 402 times within one kernel"):
        sh.simulate(BURSTING, 1000, seed=1)
    with pytest.warns(sh.StoppedEarlyWarning):
        assert len(sh.simulate(BURSTING, 1000, seed=1, max_events=1500)) == 1500


def test_a_path_is_stopped_at_the_event_that_crowds_its_kernel():
    with pytest.warns(sh.StoppedEarlyWarning, match="2 of 2 paths were stopped"):
        found = sh.forecast(BURSTING, None, 0, 1000, paths=2, seed=1, max_events=10**6)
    for path in found.events.partition_by("replicate"):
        assert (path["time"] >= path["time"].max() - 1).sum() == 402
