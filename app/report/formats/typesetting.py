"""The room that text takes in Arial, from the font's own widths."""

import unicodedata

MM_A_POINT = 25.4 / 72
LEADING = 1.149  # the distance between single-spaced lines, over the font's size

# In thousandths of the font's size. Any other letter is taken to be as wide as a digit.
_LETTERS = {
    222: "'ijl|",
    278: " !,./:;I[\\]ft\N{NO-BREAK SPACE}",
    333: '"()*-`r{}“”',
    500: "Jcksvxyz",
    584: "+<=>~−FTZ≤≥",
}
_LETTERS |= {667: "&ABEKPSVXY", 722: "CDHNRUw", 778: "GOQ", 833: "Mm", 889: "%", 944: "W", 1000: "@→…"}
_WIDTHS = {letter: width for width, letters in _LETTERS.items() for letter in letters}
_DIGIT, _FULL = 556, 1000


def length(text: str, size: float) -> float:
    """The mm of one line at so many points."""
    widths = (_WIDTHS.get(x) or (_FULL if unicodedata.east_asian_width(x) == "W" else _DIGIT) for x in text)
    return MM_A_POINT * size * sum(widths) / _FULL


def line_count(text: str, size: float, room: float) -> int:
    """How many lines it breaks into, within so many mm."""
    count, space = 0, length(" ", size)
    for line in text.split("\n"):
        count, used = count + 1, -space
        for word in line.replace("-", "- ").replace("–", "– ").split(" "):
            own = length(word, size)
            if used > 0 and used + space + own > room:
                count, used = count + 1, -space
            used += own + (0 if word.endswith(("-", "–")) else space)
    return count
