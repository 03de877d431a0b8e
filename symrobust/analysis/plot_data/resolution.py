"""How many points a picture gets."""

import math

import numpy as np

# A picture uses the exact functions if they take this long at most.
PICTURE_SECONDS = 0.2


def curve_points(states: int) -> int:
    """The points of a picture's curve: what a few seconds allow."""
    return int(np.clip(3e8 / states**3, 16, 480))


def grid_side(states: int) -> int:
    return int(np.clip(math.sqrt(1e8 / (states + 10) ** 3), 7, 121))


def frequency_points(channels: int) -> int:
    return int(np.clip(600 / channels, 32, 96))
