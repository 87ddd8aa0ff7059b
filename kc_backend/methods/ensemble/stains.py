"""The stains: the mixes of red, green and blue in which cells are looked for."""

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.ensemble.normalised_tile import NormalisedTile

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


HUE = "hue"
"""The stain that is no fixed mix: how far the colour departs from that of the surroundings, in any direction.
It finds red and green cells alike among specks that are only a stronger shade of the background."""

_SURROUNDINGS_SIGMA = 14.0
HUE_REACH = 56
"""In octave pixels: the blur that gives the surroundings, as for a patch's background, and its radius."""

_HUE_GAIN = np.float32(2**0.5)
"""With this a departure along red less green is as strong as the difference of those two."""

_FAINTEST = np.float32(1e-3)
"""Added to each channel of the surroundings, so that where there is no stain they are grey."""


def stains_for(objects: str, grey: bool) -> list[str]:
    """The mixes to choose among, for "dark" or "bright" `objects` in `grey` or colour images."""
    return ["grey"] if grey else [name for name in STAINS[objects] if name != "grey" or objects == "bright"]


def stain_plane(normalised: NormalisedTile, name: str) -> np.ndarray:
    """The covered plane of the stain with this `name`."""
    sign = np.float32(-1 if normalised.objects == "dark" else 1)  # Optical density is minus log light.
    channels, cover = normalised.channels, normalised.cover
    if name != HUE:
        return _mix(channels, sign * np.array(STAINS[normalised.objects][name], np.float32), cover)
    if len(channels) == 1:
        return np.zeros_like(cover)
    red, green, blue = (normalised.smooth(channel * cover, _SURROUNDINGS_SIGMA) for channel in channels)
    return _departure(channels, (red, green, blue), sign, cover)


@compiled
def _departure(
    channels: np.ndarray,
    surroundings: tuple[np.ndarray, np.ndarray, np.ndarray],
    sign: np.float32,
    cover: np.ndarray,
) -> np.ndarray:
    """The covered length of each pixel's contrast, less its part in the colour of the `surroundings`."""
    out, zero = np.empty_like(cover), np.float32(0)
    r, g, b = channels[0].ravel(), channels[1].ravel(), channels[2].ravel()
    near_r, near_g, near_b = surroundings[0].ravel(), surroundings[1].ravel(), surroundings[2].ravel()
    target, share = out.ravel(), cover.ravel()
    for i in range(target.size):
        x, y, z = r[i] - near_r[i], g[i] - near_g[i], b[i] - near_b[i]
        u = max(sign * near_r[i], zero) + _FAINTEST
        v = max(sign * near_g[i], zero) + _FAINTEST
        w = max(sign * near_b[i], zero) + _FAINTEST
        cross = (y * w - z * v) ** 2 + (z * u - x * w) ** 2 + (x * v - y * u) ** 2
        target[i] = _HUE_GAIN * np.sqrt(cross / (u * u + v * v + w * w)) * share[i]
    return out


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
