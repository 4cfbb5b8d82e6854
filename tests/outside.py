"""Other people's captures and vectors. They lie beside the checkout, never in it."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

SHARED = Path(os.environ.get("INCHANNEL_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def skip_unless_ci(reason):
    """Skip on a user's machine. In CI a missing prerequisite is a failure."""
    if os.environ.get("INCHANNEL_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        skip_unless_ci("needs the outside data in ../shared (or set INCHANNEL_SHARED)")
    return path


@cache
def _cases():
    text = shared("vectors/MANIFEST.yaml").read_text()
    return yaml.load(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))["cases"]


def vector_names(kind, keep=lambda params: True):
    """Case names for `parametrize`. Without the data there is one placeholder, which `vector` skips."""
    if not (SHARED / "vectors/MANIFEST.yaml").exists():
        return ["absent"]
    return [name for name, case in _cases().items() if case["kind"] == kind and keep(case["params"])]


def vector(name):
    """Return a case's parameters and its arrays."""
    case = _cases()[name]
    with np.load(shared("vectors") / case["file"]) as stored:
        return case["params"], {key: stored[f"{name}.{key}"] for key in case["arrays"]}
