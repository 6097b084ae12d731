"""Batches of frames and of datagrams cross real sockets unchanged, with offloads and without."""

import errno
import socket
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.live import as_records, from_records
from support.seals import frames_of

from netweft.live.io import _records
from netweft.live.io.loop import Loop
from netweft.live.io.origins import origin_at
from netweft.live.io.udp import FrameSocket, kernel_drops, open_socket

SO_NO_CHECK = 11


@pytest.fixture
def pair():
    with open_socket(socket.AF_INET, 4 << 20) as a, open_socket(socket.AF_INET, 4 << 20) as b:
        for each in a, b:
            each.bind(("127.0.0.1", 0))
        a.connect(b.getsockname())
        b.connect(a.getsockname())
        yield a, b


def gather(read, count):
    got, deadline = [], time.monotonic() + 30
    while len(got) < count and time.monotonic() < deadline:
        got += read()
    return got


def read_frames(receiver, count):
    return gather(lambda: [f for batch in receiver.batches() for f in frames_of(*batch)], count)


bursts = st.lists(
    st.tuples(st.sampled_from([0, 1, 500, 1000, 1001, 3000, 70_000]), st.sampled_from([500, 1000])),
    max_size=4,
)


@pytest.mark.parametrize("receiver_offloads", [True, False])
@pytest.mark.parametrize("sender_offloads", [True, False])
@settings(max_examples=40)
@given(bursts=bursts)
def test_frames_keep_their_boundaries(pair, sender_offloads, receiver_offloads, bursts):
    sender, receiver = (
        FrameSocket(pair[0], sender_offloads),
        FrameSocket(pair[1], receiver_offloads),
    )
    sent = []
    for length, frame_size in bursts:
        batch = (bytes(range(251)) * 300)[:length]
        sender.send(batch, frame_size)
        sent += frames_of(batch, frame_size)
    assert read_frames(receiver, len(sent)) == sent


def test_a_kernel_that_refuses_to_segment_loses_nothing(pair):
    pair[0].setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)  # Linux then refuses GSO
    sender, receiver = (FrameSocket(each, offload=True) for each in pair)
    sender.send(b"a" * 1000 + b"b" * 1000 + b"c", 1000)
    assert not sender.segments
    assert read_frames(receiver, 3) == [b"a" * 1000, b"b" * 1000, b"c"]


def test_a_kernel_that_knows_no_offload_is_never_given_a_batch(pair, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOPROTOOPT, "Protocol not available")

    monkeypatch.setattr(socket.socket, "setsockopt", refuse)
    sender, receiver = (FrameSocket(each, offload=True) for each in pair)
    assert not sender.segments
    sender.send(b"ab", 1)
    assert read_frames(receiver, 2) == [b"a", b"b"]


@pytest.mark.parametrize("mode", ["segment", "refused", "plain"])
@settings(max_examples=30)
@given(runs=st.lists(st.tuples(st.sampled_from([0, 1, 900]), st.integers(1, 80)), max_size=2))
def test_datagrams_keep_their_boundaries(pair, mode, runs):
    a, b = pair
    a.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, mode == "refused")
    sent = [bytes([i]) * size for size, count in [*runs, (65_507, 1)] for i in range(count)]
    address = origin_at(socket.AF_INET, b.getsockname())
    assert _records.send(a.fileno(), as_records(sent), address, mode != "plain") == 0
    assert gather(lambda: from_records(_records.receive(b.fileno())[0]), len(sent)) == sent


def test_a_datagram_that_the_kernel_refuses_is_counted_and_the_rest_go(pair):
    a, b = pair
    address = origin_at(socket.AF_INET, b.getsockname())
    assert _records.send(a.fileno(), as_records([b"a", bytes(65_520), b"b"]), address, True) == 1
    assert gather(lambda: from_records(_records.receive(b.fileno())[0]), 2) == [b"a", b"b"]


@given(st.lists(st.binary(max_size=9), max_size=5), st.integers(0, 70))
def test_walk_finds_the_whole_records_of_any_prefix(datagrams, length):
    ends = [len(as_records(datagrams[:count])) for count in range(len(datagrams) + 1)]
    count = sum(end <= length for end in ends) - 1
    assert _records.walk(as_records(datagrams)[:length]) == (count, ends[count])
    assert _records.walk(as_records(datagrams) + b"\xff" * 9) == (len(datagrams), ends[-1])


def test_an_unverified_packet_is_written_only_so_that_the_kernel_will_check_it(pair):
    needs_checksum, data_valid, segmented = b"\1\0", b"\2\0", b"\0\1"
    starts = needs_checksum, data_valid, segmented, b"\0\0"
    packets = [start + b"\x28" * 8 + bytes([number]) for number, start in enumerate(starts)]
    for trusted, expected in (False, [bytes(10) + b"\1", bytes(10) + b"\3"]), (True, packets):
        refused = _records.write(pair[0].fileno(), as_records(packets), trusted)
        assert refused == len(packets) - len(expected)
        read = gather(lambda: from_records(_records.read(pair[1].fileno())[0]), len(expected))
        assert read == expected
    assert _records.write(pair[0].fileno(), as_records([b"", bytes(9)]), False) == 2


def test_the_kernels_drops_are_counted_with_no_later_packet(pair):
    a, b = pair
    b.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    for _ in range(50):
        a.send(bytes(1000))
    got = gather(lambda: from_records(_records.receive(b.fileno())[0]), 50 - kernel_drops(b))
    assert 0 < len(got) == 50 - kernel_drops(b) < 50


def test_the_loops_clock_does_not_count_a_long_pause():
    loop = Loop()
    time.sleep(0.3)
    loop.turn(0)
    loop.close()
    assert loop.now == pytest.approx(0.1)


@pytest.mark.parametrize("seconds", [0.0005, 0.0049, 0.0201])
def test_one_turn_lasts_until_its_time_whether_the_wait_is_short_or_long(seconds):
    loop = Loop()
    until = loop.turn(0) + seconds
    ended_at = loop.turn(until)
    loop.close()
    assert ended_at == loop.now >= until
