from tests import disturbance


def test_kills_and_freezes_leave_an_undisturbed_runs_results(tmp_path):
    """benchmarks/faults.py is the long form."""
    sent, flags = disturbance.entries(seed=1, days=500), ("--model", "gjr-t", "--model", "hs")
    calm = disturbance.run(tmp_path / "calm", sent, flags).results
    rough = disturbance.run(tmp_path / "rough", sent, flags, seed=1, faults=5)
    assert {each["kind"] for each in calm["alerts"]} >= {"breach", "correction"}
    assert (set(rough.faults), rough.midway > 0) == (set(disturbance.FAULTS), True)
    for name, expected in calm.items():
        assert rough.results[name] == expected, name
