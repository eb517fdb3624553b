"""The training of the surrogate."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import hbkmr_engine as hb
from hbkmr_engine.inference import tuning, warmup
from hbkmr_engine.inference.posterior import Posterior
from hbkmr_engine.inference.surrogate import Surrogate
from hbkmr_engine.progress import finish


class Overrating(Surrogate):
    """An emulator with a false mode, as real blood metals once gave: it adds 12 log units to wiggly surfaces."""

    def terms(self, prior, theta):
        emulated, excess = super().terms(prior, theta)
        return emulated + 12.0 * (excess > 5), excess


def overrating(surrogate):
    return Overrating(*(getattr(surrogate, field.name) for field in fields(Surrogate)))


@pytest.fixture
def trainer():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(120, 3)), columns=list("aby"))
    model = hb.prepare(data.assign(y=data["y"] + 0.3 * data["a"]), hb.Spec("y", ["a", "b"])).model
    plan, likelihood = finish(warmup.warm_up(model, rng, 1))
    trainer = tuning.Trainer(Posterior(likelihood), plan.theta, rng)
    for _ in range(3):
        finish(trainer.round(tuning.WALKERS))
        finish(trainer.walk(tuning.TILT, 1.0, 40))
    finish(trainer.test(tuning.FINAL_POINTS))
    return trainer


def test_a_sound_emulator_is_kept(trainer):
    surrogate = trainer.surrogate
    finish(trainer.settle(tuning.TILT))
    assert trainer.surrogate is surrogate


def test_an_emulator_that_overrates_wiggly_surfaces_is_refitted_before_the_chains_use_it(trainer):
    trainer.surrogate = overrating(trainer.surrogate)
    finish(trainer.settle(tuning.TILT))
    assert type(trainer.surrogate) is Surrogate
    assert trainer.error < tuning.HARMLESS_ERROR


def test_a_false_mode_that_no_refit_mends_makes_the_emulator_unusable(trainer, monkeypatch):
    trainer.surrogate = overrating(trainer.surrogate)
    monkeypatch.setattr(trainer, "refit", lambda: None)
    finish(trainer.settle(tuning.TILT))
    assert trainer.error > tuning.USABLE_ERROR
