"""Attempts on disk: one NumPy archive, with nothing pickled."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from hbkmr_engine.inference.chains import State
from hbkmr_engine.inference.features import Features
from hbkmr_engine.inference.mixture import Mixture
from hbkmr_engine.inference.proposals import Shape
from hbkmr_engine.inference.sampler import Attempt
from hbkmr_engine.inference.surrogate import Surrogate
from hbkmr_engine.inference.tuning import Plan
from hbkmr_engine.model import latent
from hbkmr_engine.model.joint import Approximation
from hbkmr_engine.solvers.choice import SolverSettings

FORMAT = 3
_CLASSES = {
    kind.__name__: kind
    for kind in (Approximation, Attempt, Features, Mixture, Plan, Shape, SolverSettings, State, Surrogate)
}


def save(path: Path, fingerprint: str, attempts: list[Attempt]) -> None:
    """Whole or not at all."""
    arrays: list[np.ndarray] = []

    def encode(value: object) -> Mapping[str, object]:
        if isinstance(value, np.ndarray) and value.dtype == object:
            return {"latents": latent.pack(value)}
        if isinstance(value, np.ndarray):
            arrays.append(value)
            return {"array": len(arrays)}
        assert is_dataclass(value)
        return {"class": type(value).__name__, "fields": {f.name: getattr(value, f.name) for f in fields(value)}}

    record = json.dumps({"format": FORMAT, "fingerprint": fingerprint, "attempts": attempts}, default=encode)
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("wb") as file:
        np.savez(file, np.frombuffer(record.encode(), np.uint8), *arrays)
    partial.replace(path)


def load(path: Path, fingerprint: str) -> list[Attempt]:
    """Empty if the file is missing, damaged, or of another format or fingerprint."""

    def decode(found: dict) -> object:
        if found.keys() == {"latents"}:
            return latent.unpack(found["latents"])
        if found.keys() == {"array"}:
            return arrays[f"arr_{found['array']}"]
        return _CLASSES[found["class"]](**found["fields"]) if found.keys() == {"class", "fields"} else found

    try:
        with np.load(path) as arrays:
            text = arrays["arr_0"].tobytes()
            if (record := json.loads(text))["format"] != FORMAT or record["fingerprint"] != fingerprint:
                return []
            return json.loads(text, object_hook=decode)["attempts"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return []
