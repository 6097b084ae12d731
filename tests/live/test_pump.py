"""The order in which a node sends its batches."""

from hypothesis import given
from hypothesis import strategies as st

from netweft.live.node.pump import in_turns
from netweft.protocol.door import Batch


@given(st.lists(st.integers(0, 3)))
def test_hops_take_turns_and_each_keeps_its_own_order(hops):
    batches = [Batch(b"", [], 1, 0, 1) for _ in hops]
    for batch, hop in zip(batches, hops, strict=True):
        batch.hop = hop
    sent = in_turns(batches)
    for hop in range(4):
        assert [each for each in sent if each.hop == hop] == [b for b in batches if b.hop == hop]
    turns = [sum(other.hop == each.hop for other in sent[:i]) for i, each in enumerate(sent)]
    assert turns == sorted(turns)
