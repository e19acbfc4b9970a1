"""Copies of past states, so that a void replays only the log since the reading that it removes.

One is taken every `SPACING` events, and they are thinned as they age: a million events leave
about thirty, and a replay is never much more than twice as long as the void is old.
"""

from collections.abc import Mapping

from sqlalchemy import Connection

from app.store import processes

SPACING = 64


def is_due(seq: int) -> bool:
    return seq % SPACING == 0


def is_kept(seq: int, latest: int) -> bool:
    """Whether to keep a checkpoint. The more factors of 2 its `seq` has, the longer it is kept."""
    return is_due(seq) and latest - seq < 4 * (seq & -seq)


def store(
    connection: Connection, process_id: int, valid_below: int, new: Mapping[int, bytes]
) -> None:
    """Add these, and drop those that are outdated or due to be thinned."""
    latest = max(new, default=valid_below)
    stored = processes.checkpoint_seqs(connection, process_id)
    dropped = [seq for seq in stored if seq >= valid_below or not is_kept(seq, latest)]
    processes.swap_checkpoints(connection, process_id, dropped, new)
