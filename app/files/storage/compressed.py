"""Files that were compressed with gzip, such as those that `lotwise prune` writes."""

import gzip
import io
import zlib

from app.files.limits import MAX_BYTES, check_size
from app.files.notes import Notes
from engine.schema import InputError

_GZIP = b"\x1f\x8b\x08"
_TAR, _TAR_MARK_PLACE = (b"ustar\0", b"ustar  \0"), 257


def uncompressed(data: bytes, notes: Notes) -> bytes:
    """Unpack a gzip file, up to the limit on a file's size. Any other file is returned as it is."""
    content = _gunzipped(data, notes) if data.startswith(_GZIP) else data
    if content.startswith(_TAR, _TAR_MARK_PLACE):
        raise InputError("file", "this is a tar archive; unpack it, and give one of its files")
    return content


def _gunzipped(data: bytes, notes: Notes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            content = stream.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        hint = "the gzip file is damaged or cut short; copy it again"
        raise InputError("file", hint) from None
    check_size(len(content), MAX_BYTES, "bytes when unpacked")
    notes.say("Unpacked from gzip.")
    return content
