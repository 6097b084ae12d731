"""What the other packages may take from `protocol` beyond its public names. It may change."""

from netweft.protocol.events import UNVERIFIED
from netweft.protocol.frames import (
    HEADER,
    MAX_FRAME,
    ROUND_MODULUS,
    Assembly,
    Bytes,
    Kind,
    Piece,
    read_burst,
    read_frame,
    split,
)
from netweft.protocol.health import LastingFaults
from netweft.protocol.hop import frames as hop_frames
from netweft.protocol.hop._blocks import read_run, shared_header
from netweft.protocol.hop.framer import Batch
from netweft.protocol.hop.frames import FIRST_MESSAGE_AT, is_report
from netweft.protocol.messages import EXPRESS
from netweft.protocol.rounds.wrapping import LENGTH_SIZE, wrap
from netweft.protocol.schemes.roll import (
    Roll,
    both_ends,
    count_connections,
    is_beyond_budget,
    unknown_columns,
)
from netweft.protocol.schemes.sums import flag_size, write_sum, xor
from netweft.protocol.settings import Schedule
from netweft.protocol.station import Station, Traffic
from netweft.protocol.stream.inbox import Datagrams
from netweft.protocol.stream.stream import Health, Stream, StreamOptions
from netweft.protocol.stream.units import (
    LONGEST_RECORD,
    PREFIX_SIZE,
    Form,
    Status,
    read_unit,
    socket_cost,
    write_unit,
)

__all__ = [
    "EXPRESS",
    "FIRST_MESSAGE_AT",
    "HEADER",
    "LENGTH_SIZE",
    "LONGEST_RECORD",
    "MAX_FRAME",
    "PREFIX_SIZE",
    "ROUND_MODULUS",
    "UNVERIFIED",
    "Assembly",
    "Batch",
    "Bytes",
    "Datagrams",
    "Form",
    "Health",
    "Kind",
    "LastingFaults",
    "Piece",
    "Roll",
    "Schedule",
    "Station",
    "Status",
    "Stream",
    "StreamOptions",
    "Traffic",
    "both_ends",
    "count_connections",
    "flag_size",
    "hop_frames",
    "is_beyond_budget",
    "is_report",
    "read_burst",
    "read_frame",
    "read_run",
    "read_unit",
    "shared_header",
    "socket_cost",
    "split",
    "unknown_columns",
    "wrap",
    "write_sum",
    "write_unit",
    "xor",
]
