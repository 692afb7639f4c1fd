"""Keeping users' text from being read as Markdown."""

import re


def plain(text: str) -> str:
    """Text that Markdown will show as it is: no links, images, emoji or mathematics."""
    # A word joiner stops the links and emoji that are found after escapes have been resolved.
    text = re.sub(r"(:(?=\S)|@|www(?=\.))", "\\1\u2060", text, flags=re.IGNORECASE)
    # Every ASCII punctuation mark gets a backslash.
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", text)
