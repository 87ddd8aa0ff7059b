"""The stains: the mixes of red, green and blue in which cells are looked for."""

from typing import TYPE_CHECKING

import numpy as np

from kc_backend.compiled import compiled

if TYPE_CHECKING:
    from kc_backend.methods.ensemble.filters import NormalisedTile

STAINS = {
    "dark": {
        "red": (1.0, 0.0, 0.0),
        "blue": (0.0, 0.0, 1.0),
        "haematoxylin": (1.1, 0.0, -0.35),
        "blue-red": (-1.0, 0.0, 1.0),
        "green-red": (-1.0, 1.0, 0.0),
        "grey": (1 / 3, 1 / 3, 1 / 3),
    },
    "bright": {
        "red": (1.0, 0.0, 0.0),
        "green": (0.0, 1.0, 0.0),
        "blue": (0.0, 0.0, 1.0),
        "grey": (1 / 3,) * 3,
    },
}
"""Mixes of red, green and blue: of optical density for dark objects, of intensity for bright ones.

By trial (docs/accuracy.md). They are not a colour deconvolution, and "haematoxylin" is only approximate."""


def stains_for(objects: str, grey: bool) -> list[str]:
    """Those to choose among, for "dark" or "bright" `objects` in `grey` or colour images."""
    return ["grey"] if grey else [name for name in STAINS[objects] if name != "grey" or objects == "bright"]


def stain_plane(normalised: "NormalisedTile", name: str) -> np.ndarray:
    """The covered plane of the stain with this `name`."""
    weights = np.array(STAINS[normalised.objects][name], np.float32)
    if normalised.objects == "dark":
        weights = -weights  # Optical density is minus the logarithm of the light.
    return _mix(normalised.channels, weights, normalised.cover)


@compiled
def _mix(channels: np.ndarray, weights: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """The covered mix of red, green and blue. A single channel stands for all three."""
    out = np.empty_like(cover)
    a, b, c = channels[0].ravel(), channels[len(channels) // 2].ravel(), channels[-1].ravel()
    target, share = out.ravel(), cover.ravel()
    red, green, blue = weights[0], weights[1], weights[2]
    for i in range(target.size):
        target[i] = (red * a[i] + green * b[i] + blue * c[i]) * share[i]
    return out
