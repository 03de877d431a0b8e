"""Text that was copied with its Markdown fence."""

import re

_FENCE = re.compile(r"^[ \t]*(?:`{3,}|~{3,})[ \t]*[\w+.-]*[ \t]*$", re.MULTILINE)
# A key, a section or a row of numbers, which must not be dropped as prose.
_CONTENT = re.compile(r"^[ \t|]*(?:[\w.\"']+[ \t]*=|[\[{]|[-+−.]*[0-9])", re.MULTILINE)


def unfenced(text: str) -> str:
    """The one fenced block of a text, on the same line numbers; any other text as it is."""
    if "```" not in text and "~~~" not in text:
        return text
    parts = _FENCE.split(text)
    if len(parts) != 3 or _CONTENT.search(f"{parts[0]}\n{parts[2]}"):
        return text
    return "\n" * parts[0].count("\n") + parts[1]
