"""The sentences on whether a conclusion holds, from estimates that are set by hand."""

from types import SimpleNamespace

import pandas as pd
import pytest

from hbkmr_engine import Recipe, Spec
from hbkmr_engine.analyses.studies.conclusion import sentences
from hbkmr_engine.analyses.studies.plan import Member

SPEC = Spec("score", ["lead"])


def fitted(converged=True):
    return SimpleNamespace(converged=converged, spec=SPEC.replace(by="sex"), design=SimpleNamespace(case=""))


def said(estimates, quantile=0.9, groups=None, **changes):
    """Every estimate has an interval of ± 1. `changes` are to members, by label."""
    members = [
        Member(label, label, "sensitivity", Recipe(), SPEC.replace(seed=seed), fit=fitted())
        for seed, label in enumerate(estimates)
    ]
    members = [member.replace(**changes.get(member.label, {})) for member in members]
    est = pd.Series(estimates.values(), dtype=float)
    table = pd.DataFrame({"quantile": quantile, "est": est, "sd": 0.5, "lower": est - 1, "upper": est + 1})
    return " ".join(sentences(members, table, groups or {}, 0.5, str))


def test_it_holds_throughout_only_if_every_variation_agrees():
    assert said({"main": 2, "A": 1.1, "B": 5}) == (
        "The main model found a positive association of the mixture with score. "
        "The conclusion held throughout, in both other models of this outcome."
    )
    text = said({"main": 2, "A": 1.1, "B": 0.9, "C": -0.1, "D": -3})
    assert "did not hold throughout: it changed in 3 of 4" in text and "(A" not in text
    assert "(B), the estimate kept its direction" in text and "(C), the estimate changed direction" in text
    assert "an inverse association in one variation (D), in the opposite direction" in text


def test_no_clear_association_is_a_conclusion_too():
    assert "held in the one other model" in said({"main": 0.5, "A": -0.5})
    assert said({"main": 0.5, "A": 2}).endswith("a positive association in one variation (A).")


def test_a_lower_outcome_at_lower_exposures_is_a_positive_association():
    assert "found a positive association" in said({"main": -2}, quantile=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fit": fitted(converged=False)}, "did not converge"),
        ({"fit": None, "problem": "No rows."}, "could not be fitted"),
        ({"fit": None}, "has not ended yet"),
    ],
)
def test_a_fit_without_a_sound_result_is_named_and_never_judged(change, words):
    text = said({"main": 2, "A": 3, "B": -3}, B=change)
    assert "throughout" not in text and "inverse" not in text and text.endswith(f"“B” {words}.")
    assert "held" not in said({"main": 2, "A": 3}, main=change)


def test_another_outcome_says_nothing_of_the_main_conclusion():
    text = said({"main": 2, "A": 3, "B": -3}, B={"spec": Spec("weight", ["lead"]), "kind": "outcome"})
    assert "held in the one other model" in text and text.endswith("an inverse association with weight (B).")


@pytest.mark.parametrize(
    ("gap", "effect", "words"),
    [
        (0.9, 2, "no clear difference"),
        (-1.1, -0.5, "more negative in females than in males"),
        (-1.1, 0.5, "less positive in females than in males"),
        (1.1, -0.5, "less negative in females than in males"),
        (1.1, 0.5, "more positive in females than in males"),
    ],
)
def test_subgroups_are_judged_by_their_difference(gap, effect, words):
    row = {
        "group": "Female",
        "against": "Male",
        "quantile": 0.9,
        "est": gap,
        "sd": 0.5,
        "lower": gap - 1,
        "upper": gap + 1,
    }
    groups = SimpleNamespace(
        fits={"Male": fitted(), "Female": fitted()},
        differences=lambda: pd.DataFrame([row]),
        overall=lambda: pd.DataFrame([row | {"est": effect}]),
    )
    own = {level: {"spec": SPEC.replace(by="sex", subgroup=level), "kind": "subgroups"} for level in "MF"}
    text = said({"main": 2, "M": 2, "F": 0.5}, groups={"Sex": groups}, **own)
    assert words in text and "hold" not in text
