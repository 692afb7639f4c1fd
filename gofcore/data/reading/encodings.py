"""The encoding of a text file."""

import codecs
import re

from gofcore.data.reading.raw_cells import Account
from gofcore.errors import InputError

_MARKS = [  # UTF-32's mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp1250": "Windows-1250",
    "cp1251": "Windows-1251",
    "cp1253": "Windows-1253",
    "cp932": "Shift-JIS",
    "euc_jis_2004": "EUC-JP",
    "gb18030": "GBK",
    "big5hkscs": "Big5",
    "cp949": "EUC-KR",
}
# Western text has its accents and symbols among plain letters, and little use for these bytes.
_NOT_WESTERN = re.compile(
    rb"[\x81-\x90\x98-\x9f]|[\x80-\xff]{3}|(?<![\w\x80-\xff])[\xb0-\xff][\xa1-\xff](?!\w)"
)


def as_utf8(content: bytes, encoding: str | None, account: Account) -> bytes:
    """Convert text to UTF-8, without a byte-order mark or the padding at its end.

    Unless the encoding is given or marked, many zero bytes mean UTF-16. Otherwise UTF-8 is tried,
    and then a code page is guessed.
    """
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if known is None and content[:1000].count(0) > len(content[:1000]) / 4:
        odd_zeros, even_zeros = content[1:1000:2].count(0), content[:1000:2].count(0)
        known = "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    if known is None and content.isascii():
        return content.rstrip(b"\x1a\x00")
    try:
        decoded = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {known!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        if known:
            raise InputError(
                f"The file is not valid {known} text. It may be damaged, or need another encoding."
            ) from None
        page = _code_page(content)
        name = CODE_PAGES.get(page, page)
        account.note(f"Read as {name} text. If the names look wrong, give the encoding.")
        decoded = content.decode(page, errors="replace")
    return decoded.lstrip("\ufeff").rstrip("\x1a\x00").encode(errors="replace")


def _code_page(content: bytes) -> str:
    """Guess the code page of text that is not UTF-8.

    Only the words go to the detector, which would lose them among thousands of digits.
    """
    cells = re.split(rb"[\r\n,;\t]", content[: 2**18])[:-1] or [content[: 2**18]]
    words = b",".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    if not _NOT_WESTERN.search(words):
        return "cp1252"
    import chardet  # Slow to import, and seldom needed.

    guess = chardet.detect(words, include_encodings=CODE_PAGES, compat_names=False)["encoding"]
    return codecs.lookup(guess or "cp1252").name
