"""The palette, and the colour and line style that each model keeps in every plot."""

from dataclasses import dataclass

INK = "#1b2430"
MUTED = "#5a6675"
GRID = "#e9edf1"
RULE = "#aab4c0"
POINTS = "#5f7186"
BLUE = "#135e96"
ORANGE = "#c96a12"
# Purple to green, so that the sign of an effect is not mistaken for a model. Safe for colour-blind readers.
DIVERGING = ("#1b7837", "#a6dba0", "#f4f4f2", "#c2a5cf", "#762a83")
CHAINS = ("#332288", "#44aa99", "#cc6677", "#999933", "#88ccee", "#882255", "#117733", "#aa4499")
FONT = "Inter, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"


@dataclass(frozen=True)
class ModelStyle:
    """Line and marker differ as well as colour, so that models can be told apart in greyscale."""

    colour: str
    dashed: bool
    filled: bool


MODELS = {
    "BKMR": ModelStyle(ORANGE, dashed=True, filled=False),
    "HBKMR": ModelStyle(BLUE, dashed=False, filled=True),
}


def translucent(colour: str, opacity: float) -> str:
    """`#rrggbb` as a CSS `rgba()` colour."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
