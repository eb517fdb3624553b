"""The palette, and the colour and line style that each series keeps in every plot."""

from collections.abc import Iterable
from dataclasses import dataclass

INK = "#1b2430"
MUTED = "#5a6675"
GRID = "#e9edf1"
RULE = "#aab4c0"
STRIPE = "#f4f5f7"
POINTS = "#5f7186"
BLUE = "#135e96"
ORANGE = "#c96a12"
# Purple to green, so that the sign of an effect is not mistaken for a model. Safe for colour-blind readers.
DIVERGING = ("#1b7837", "#a6dba0", "#f4f4f2", "#c2a5cf", "#762a83")
# From Paul Tol's "muted" scheme, which is safe for colour-blind readers too. For chains and further series.
PALETTE = ("#44aa99", "#cc6677", "#332288", "#999933", "#88ccee", "#882255", "#117733", "#aa4499")
FONT = "Inter, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"


@dataclass(frozen=True)
class Look:
    """Line and marker differ as well as colour, so that series can be told apart in greyscale."""

    colour: str
    dashed: bool = False
    filled: bool = True


MODELS = {"BKMR": Look(ORANGE, dashed=True, filled=False), "HBKMR": Look(BLUE)}


def looks(labels: Iterable[str]) -> dict[str, Look]:
    """BKMR and HBKMR keep their own. Other series take the palette in turn, every second one dashed and hollow.

    BKMR's own look is that of a baseline, so with nothing beside it, it is solid and dark.
    """
    if (labels := list(labels)) == ["BKMR"]:
        return {"BKMR": Look(INK)}
    found, others = {}, 0
    for label in labels:
        if label in MODELS:
            found[label] = MODELS[label]
            continue
        # When the colours come round again, solid and dashed change places.
        lap, place = divmod(others, len(PALETTE))
        solid = (lap + place) % 2 == 0
        found[label] = Look(PALETTE[place], dashed=not solid, filled=solid)
        others += 1
    return found


def colour_scale(low: float, high: float) -> list[tuple[float, str]]:
    """A heat map's colours, each at its share of the way from `low` to `high`. 0 is pale, or else `low` is."""
    if not low < 0 < high:
        return list(zip((0, 0.5, 1), DIVERGING[2:], strict=True))
    zero = low / (low - high)
    return list(zip((0, zero / 2, zero, (1 + zero) / 2, 1), DIVERGING, strict=True))
