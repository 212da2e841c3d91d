"""Decode text that does not say how it is encoded."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is no UTF-8


def decode(content: bytes) -> str:
    """Return Unicode text in any of its encodings, or else text of Western Windows."""
    if content.isascii() and 0 not in content:
        return content.decode()
    marked = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    if not marked and content.count(0) > len(content) / 4:  # UTF-16 without a mark
        is_big = content[::2].count(0) > content[1::2].count(0)
        marked = ["utf-16-be" if is_big else "utf-16-le"]
    text = content.decode("utf-8-sig", "surrogateescape")
    n_strays = len(_STRAY.findall(text))
    # Another editor has added a few letters to UTF-8.
    if (
        n_strays
        and not marked
        and 2 * n_strays < sum(not letter.isascii() for letter in text)
    ):
        return _STRAY.sub(lambda x: decode(x[0].encode(errors="surrogateescape")), text)
    for encoding in (*marked[:1], "utf-8-sig", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            pass
    return content.decode("latin-1")


def is_unicode(content: bytes) -> bool:
    """Tell whether :func:`decode` can do without guessing a code page."""
    return 0 in content or content.decode(errors="ignore").encode() == content
