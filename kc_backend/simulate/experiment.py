"""A simulated experiment with no true effect, in which the treated group's cells only look different."""

from collections.abc import Iterator
from typing import NamedTuple

from kc_backend.simulate.sections import SimulatedSection, simulate_section

_SWOLLEN = {"control": 0.0, "treated": 0.4}
"""The share of each group's cells that are large and pale. A judgement of a strong activation."""

_FIRST_SEED = 1000
"""Far from the seeds of the demo's training sections."""


class Slide(NamedTuple):
    """A `section`, the `name` of its image, and its `animal` and `group`."""

    name: str
    animal: str
    group: str
    section: SimulatedSection


def simulate_experiment(shape: tuple[int, int], animals: int, sections: int) -> Iterator[Slide]:
    """So many `sections` of each of so many `animals` in two groups, which hold exactly as many cells."""
    for group, swollen in _SWOLLEN.items():
        for number in range(animals * sections):
            animal = f"{group[0]}{number // sections + 1}"
            section = simulate_section(shape, _FIRST_SEED + number, swollen)
            yield Slide(f"{animal}-{number % sections + 1}.tif", animal, group, section)
