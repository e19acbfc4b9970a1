"""Bytes to lines of text, in whatever encoding they were saved."""

import codecs
import re
import unicodedata

from app.files.limits import MAX_LINE_LENGTH, MAX_LINES, check_size
from app.files.notes import Notes, quote
from engine.schema import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Digits and separators are ASCII, so a wide encoding shows in which bytes of four are zero.
_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CODE_PAGES = ("cp1252", "mac-roman", "cp850")
_STRAY_BYTES = {
    0xDC00 + b: bytes([b]).decode("cp1252", "backslashreplace") for b in range(128, 256)
}
"""A byte that is not UTF-8, in a file that mostly is, was most likely added on Windows."""
_ASIAN_PAGES = ("cp932", "gbk", "cp950")
_UPPER_LIMIT = "上限"
"""Japanese and Chinese exports have this word, and its bytes tell their code page."""
_LIKELY = re.compile(
    r"[äöüßéèêàâçîôùñáíóúìòµ°±Ø\xa0]|(?<![a-z])[ÄÖÜÉÅ]|(?<![^\W\d_])[–—€ø]|’(?=[a-z\d])"
)
_NOT_FILE_ENCODINGS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
# Q-DAS separates with 0x0F and 0x14, so those two are not among the controls.
_CONTROLS = re.compile("[\x01-\x08\x0e\x10-\x13\x15-\x1f\x7f-\x9f\ud800-\udfff]")
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060]")
_OTHER_FORMATS = {
    r"\{\\rtf": "an RTF document",
    r"\s*<(\?xml|!doctype|html|table)": "HTML, or XML other than QIF",
    r"\s*(\[\s*)?\{\s*\"": "JSON",
}
_SAMPLE = 65_536


def visible(text: str) -> str:
    """Remove invisible characters, and replace control characters with a visible mark."""
    return _CONTROLS.sub("\ufffd", _INVISIBLE.sub("", text.replace("\0", " ")))


def decode(data: bytes, encoding: str | None, notes: Notes) -> str:
    """The text, with one kind of line ending."""
    text = _decode(data, encoding, notes).rstrip("\x1a\0")
    start = text[:_SAMPLE]
    if start.startswith("%PDF"):
        raise _other_format("a PDF document")
    if len(_CONTROLS.findall(start)) > max(2, len(start) / 50):
        raise _other_format("not text")
    # CR CR LF is what CRLF becomes when it is written to a text-mode file on Windows.
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    return unicodedata.normalize("NFC", visible(text))


def split_lines(text: str) -> list[str]:
    """Split a text into lines. Refuse formats that cannot be read, and oversized texts."""
    for opening, kind in _OTHER_FORMATS.items():
        if re.match(opening, text[:_SAMPLE], re.I):
            raise _other_format(kind)
    check_size(text.count("\n"), MAX_LINES, "lines")
    lines = text.split("\n")
    check_size(max(map(len, lines)), MAX_LINE_LENGTH, "characters in one line")
    return lines


def line_break(data: bytes) -> bytes:
    """The end of a line, in the encoding of a file that begins with these bytes."""
    return "\n".encode(_evident(data) or "ascii")


def _decode(data: bytes, encoding: str | None, notes: Notes) -> str:
    encoding = _named(encoding) if encoding else _evident(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            return _decode_code_page(data, notes)
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            "encoding",
            f"line {line}: the bytes {data[error.start : error.end][:8].hex(' ')} are not "
            f"{encoding}; name the file's encoding with --encoding, or save it as UTF-8",
        ) from None
    notes.say(f"Encoding: {encoding or 'utf-8'}.")
    return text


def _named(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NOT_FILE_ENCODINGS:
            b"text".decode(name, "replace")
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(
        "encoding",
        f"{quote(encoding)} is not a text encoding; give --encoding one such as utf-8 or cp1252",
    )


def _evident(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE].rstrip(b"\0") + b"\0\0\0"
    lanes = (sample[start::4] for start in range(4))
    zeros = tuple(lane.count(0) > max(1, len(lane) / 2) for lane in lanes)
    return _ZERO_BYTES.get(zeros)


def _decode_code_page(data: bytes, notes: Notes) -> str:
    """Decode text that is not UTF-8 with the likeliest code page.

    Digits are the same in every code page, so a wrong guess only spoils letters.
    """
    sample = data[:_SAMPLE]
    for page in _ASIAN_PAGES:
        if _UPPER_LIMIT.encode(page) in sample:
            notes.say(f"Encoding: {page}.")
            return data.decode(page, "backslashreplace")
    valid = sample.decode("utf-8", "ignore")
    stray = len(sample) - len(valid.encode())
    if sum(not letter.isascii() for letter in valid) > 2 * stray:
        notes.say("Encoding: utf-8, with some stray bytes; if letters look wrong, give --encoding.")
        return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    page = max(_CODE_PAGES, key=lambda page: len(_LIKELY.findall(sample.decode(page, "replace"))))
    notes.say(f"Encoding: not UTF-8, taken as {page}; if letters look wrong, give --encoding.")
    # A byte that the page leaves undefined keeps its value, so that different ids stay different.
    return data.decode(page, "backslashreplace")


def _other_format(kind: str) -> InputError:
    return InputError(
        "file", f"the file is {kind}; save the readings as CSV, plain text, Excel, Q-DAS or QIF"
    )
