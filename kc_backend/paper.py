"""The paper's method and its extensions, for use on arrays.

Examples
--------
>>> from kc_backend.simulate.sections import simulate_section
>>> sections = [simulate_section((200, 200), seed) for seed in range(6)]
>>> examples = [Example(Region(pixels), (Label(len(dots)),)) for pixels, dots in sections]
>>> counter = PaperCounter(Settings(method="paper", adaptive=True)).fit(examples[:5])
>>> counter.thresholds_.shape
(12, 3)
>>> counter.count(examples[5].region).count >= 0
True
"""

from kc_backend.methods.paper.counter import PaperCounter
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.simulate.statistical import simulate_objects, synthetic_model
from kc_backend.validation.agreement import agreement

__all__ = [
    "Example",
    "Label",
    "ObjectModel",
    "PaperCounter",
    "Region",
    "Settings",
    "agreement",
    "simulate_objects",
    "synthetic_model",
]
