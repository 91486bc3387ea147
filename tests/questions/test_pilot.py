"""Growing batches of runs within a budget."""

from hypothesis import given
from hypothesis import strategies as st

from rumorjax._questions.pilot import Budget, Pilot


@given(st.integers(8, 10**5), st.integers(1, 10**6), st.integers(0, 300), st.integers(2, 9))
def test_a_pilot_spends_its_budget_and_no_more(runs, work, each, growth):
    pilot, batches = Pilot(Budget(runs, work), first=8, growth=growth), []
    for batch in pilot:
        assert batch <= max(8, (growth - 1) * sum(batches))
        batches.append(batch)
        pilot.work += batch * each
    assert sum(batches) == pilot.runs == max(8, min(runs, work // each if each else runs))
