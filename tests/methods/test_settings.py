import json
from dataclasses import asdict

import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.methods.paper.search import PAYOFFS
from kc_backend.methods.settings import CHOICES, Settings
from kc_backend.smoother.eta import LOSSES


def test_settings_survive_json():
    settings = Settings("paper", thresholds=np.array([[0.1, 0.2, 0.3]]), eta=np.float32(2), seed=np.int64(3))
    assert Settings(**json.loads(json.dumps(asdict(settings)))) == settings


def test_the_choices_are_those_that_exist():
    assert (tuple(LOSSES), tuple(PAYOFFS)) == (CHOICES["loss"], CHOICES["payoff"])
    assert all(getattr(Settings(), name) == choices[0] for name, choices in CHOICES.items())


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"method": "best"}, "auto, paper"),
        ({"eta": -1}, "eta"),
        ({"eta": float("nan")}, "eta"),
        ({"eta": "0.5"}, "eta"),
        ({"seed": 1.5}, "whole number"),
        ({"augment": "no"}, "true or false"),
        ({"adaptive": True}, "adaptive applies only to the paper method"),
        ({"thresholds": [[0.1] * 3]}, "only to the paper method"),
        ({"method": "paper", "payoff": "f1"}, "by search"),
        ({"method": "paper", "threshold_count": 0}, "from 1"),
        ({"method": "paper", "thresholds": [[0.1] * 3], "threshold_method": "search"}, "are given"),
        ({"method": "paper", "thresholds": [[100, 90, 80]]}, "255"),
        ({"method": "paper", "thresholds": [0.1, 0.2, 0.3]}, "triples"),
        ({"method": "paper", "thresholds": []}, "empty"),
        ({"method": "paper", "thresholds": [[0.1] * 3] * 2}, "twice"),
    ],
)
def test_bad_or_idle_settings_are_refused(values, message):
    with pytest.raises(KCError, match=message):
        Settings(**values)
