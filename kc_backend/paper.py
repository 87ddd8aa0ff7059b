"""The paper's method and its extensions, for use on arrays.

Examples
--------
>>> from kc_backend.simulate.sections import simulate_section
>>> sections = [simulate_section((300, 300), seed) for seed in range(15)]
>>> examples = [Example(Region(pixels), (Label(len(dots)),)) for pixels, dots in sections]
>>> counter = PaperCounter(Settings(method="paper", adaptive=True)).fit(examples[:12])
>>> counter.thresholds_.shape
(12, 3)
>>> [round(counter.count(example.region).count) for example in examples[12:]]
[27, 28, 28]
>>> [len(section.dots) for section in sections[12:]]  # The truth.
[23, 28, 29]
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
