"""Talking to the person at the terminal. Messages here go to standard error."""

import codecs
import sys
import unicodedata
from pathlib import Path

from gofcore._helpers import outputs
from gofcore._helpers.words import show_duration
from gofcore.errors import InputError

_LONG_SECONDS = 60.0
_SPELLED = "gofcore.spelled"  # The name under which `_spell` is registered with the codecs.
_SPELLINGS = {
    **{"≤": "<=", "≥": ">=", "±": "+/-", "−": "-", "–": "-", "—": "-", "→": "->", "…": "..."},
    **{"√": "sqrt", "∞": "inf", "°": " deg", "²": "^2", "³": "^3", "λ": "lambda", "Λ": "Lambda"},
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Handle an encoding error: return the character in ASCII, and the place to go on from."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    match unicodedata.name(character, "").lower().split():
        case ["greek", size, "letter", name]:
            spelled = name if size == "small" else name.capitalize()
        case _:  # An escape keeps different names apart, which a question mark would not.
            spelled = ascii(character)[1:-1]
    return _SPELLINGS.get(character, spelled), error.start + 1


codecs.register_error(_SPELLED, _spell)


def spell_out_missing_characters() -> None:
    """Print theta for θ where the encoding lacks it, as on Windows. JSON is ASCII already."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_SPELLED)


def as_printed(text: str) -> str:
    """The text as standard output will show it, so that a table can be aligned."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _SPELLED).decode(encoding)


def confirm_if_long(seconds: float, assume_yes: bool) -> None:
    """Say how long a long job will take, and ask first if somebody is there to answer."""
    if seconds <= _LONG_SECONDS:
        return
    print(f"This will take {show_duration(seconds)}.", file=sys.stderr)
    if not assume_yes and sys.stdin.isatty():
        print("Go ahead? [y/N] ", end="", file=sys.stderr, flush=True)
        if not sys.stdin.readline().strip().lower().startswith("y"):
            raise KeyboardInterrupt


def show_progress(done: float) -> None:
    if sys.stderr.isatty():
        print(f"\r{done:4.0%}" if done < 1 else "\r    \r", end="", file=sys.stderr, flush=True)


def write(path: Path, content: str | bytes) -> None:
    if isinstance(content, str):
        content = content.encode(errors=_SPELLED)
    try:
        outputs.write(path, content)
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}.") from None
    print(f"Wrote {path}.", file=sys.stderr)
