"""Trains a classifier on a random split of the digits, and prints how it does on the rest.

Usage: classifier.py SEED NAME=VALUE ...

The names are those of scikit-learn's SVC, so the spec can sweep any of them.
"""

import json
import pickle
import sys
from pathlib import Path

from sklearn.datasets import load_digits  # type: ignore[import-untyped]
from sklearn.model_selection import train_test_split  # type: ignore[import-untyped]
from sklearn.svm import SVC  # type: ignore[import-untyped]


def typed(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text


settings = dict(argument.split("=", 1) for argument in sys.argv[2:])
images, other_images, digits, other_digits = train_test_split(
    *load_digits(return_X_y=True), test_size=0.5, random_state=int(sys.argv[1])
)
model = SVC(**{name: typed(text) for name, text in settings.items()}).fit(images, digits)
Path("model.pkl").write_bytes(pickle.dumps(model))
print(f"accuracy: {model.score(other_images, other_digits)}")
print(f"support_vectors: {len(model.support_)}")
