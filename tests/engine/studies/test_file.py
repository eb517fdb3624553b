"""The study's TOML file, as people write it and get it wrong."""

import pandas as pd
import pytest

from hbkmr_engine import Append, Derive, InputError, Join, Keep, Recipe, Spec, Study, Variation, Widen
from hbkmr_engine.message_text import subject

TEXT = """\
format = 1

[data]
file = "cohort.csv"
missing = { income = [77, 99] }

[[step]]
keep = "age >= 20"

[model]
outcome = "score"
exposures = [
    "lead",  # in blood
    "mercury",
]
covariates = ["spline(age)", "sex"]
detection = { "*" = "sqrt2" }

[[variation]]
name = "Crude"
covariates = []

# Reviewer 2 asked for this.
[[variation]]
name = "Asthma in non-smokers"
outcome = "asthma"
family = "logit"
keep = "smoker == 0"
"""


def test_a_file_written_by_hand_is_read_whatever_its_line_ends():
    study = Study.from_toml(("\ufeff" + TEXT.replace("\n", "\r\n")).encode())
    assert study == Study(
        Spec("score", ["lead", "mercury"], ["spline(age)", "sex"], detection={"lead": "sqrt2", "mercury": "sqrt2"}),
        [
            Variation("Crude", {"covariates": []}),
            Variation("Asthma in non-smokers", {"outcome": "asthma", "family": "logit"}, [Keep("smoker == 0")]),
        ],
        Recipe([Keep("age >= 20")], {"*": "sqrt2"}),
        "cohort.csv",
        {"missing": {"income": ["77", "99"]}},
    )
    assert [variation.kind for variation in study.variations] == ["adjustment", "outcome"]


@pytest.mark.parametrize(
    ("right", "wrong", "place", "words"),
    [
        ("format = 1", "format = 2", "Line 1, format", "later version"),
        ('file = "cohort.csv"\n', "", "Line 3, data.file", "missing"),
        ("missing = { income = [77, 99] }", 'decimal = "dot"', "Line 5, data.decimal", "no decimal mark"),
        ("age >= 20", "age >=", "Line 8, step.keep", "formula"),
        ('keep = "age', 'filter = "age', "Line 7, step", '"keep"'),
        ("[model]", "[modle]", "Line 10, modle", 'Did you mean "model"'),
        ('"score"', "score", "Line 11, outcome", "not TOML"),
        ('"mercury",', "7,", "Line 12, model.exposures", "list of names"),
        ('"mercury",', '"lead",', "Line 12, model.exposures", "twice"),
        ('covariates = ["s', 'covariate = ["s', "Line 16, model.covariate", 'Did you mean "covariates"'),
        ('"sqrt2"', '"root2"', "Line 17, model.detection", "no rule"),
        ('detection = { "*" = "sqrt2" }', "seed = -1", "Line 17, model.seed", "0 or more"),
        ("covariates = []", 'without = "zinc"', "Line 21, variation.without", '"zinc"'),
        ("covariates = []", "outliers = true", "Line 21, variation.outliers", "a number"),
        ("covariates = []", 'r_prior = "flat"', "Line 21, variation.r_prior", "not a prior"),
        ("Asthma in non-smokers", "Crude", "Line 25, variation.name", "taken"),
        ('"logit"', '"logistic"', "Line 27, variation.family", "no family"),
        ("smoker == 0", "smoker == (0", "Line 28, variation.keep", ")"),
        ('keep = "smoker == 0"', 'variance = ["age"]', "Line 28, variation.variance", "no variance"),
        ('keep = "smoker == 0"', 'log = ["a",', "Line 28, log", "not TOML"),
    ],
)
def test_a_mistake_gets_its_line_and_key(right, wrong, place, words):
    assert TEXT.count(right) == 1
    with pytest.raises(InputError) as refusal:
        Study.from_toml(TEXT.replace(right, wrong))
    assert refusal.value.problems[0].startswith(f"{place}: ") and words in refusal.value.problems[0]


def test_a_column_that_the_data_lacks_gets_its_line_and_key():
    study = Study.from_toml(TEXT)
    with pytest.raises(InputError, match=r'Line 16, model\.covariates: The data has no column "age"'):
        study.matched_to(["score", "lead", "mercury", "years", "sex"])
    assert study.matched_to(["Score", "lead", "mercury", "age", "sex"]).spec.splines == ("age",)
    variation = "Asthma in non-smokers"
    assert study.located("Not " + subject("asthma"), variation).startswith("Line 26, variation.outcome: ")
    assert study.located('Not "asthma"', variation).startswith("Line 24, variation: "), "its words decide nothing"
    with pytest.raises(InputError) as caught:
        study.recipe.apply(pd.DataFrame({"age": [3, 4]}))
    assert study.located(caught.value.problems[0]).startswith("Line 8, step.keep: ")


@pytest.mark.parametrize("content", [b"", b"\xff\xfe\x00", b"a,b\n1,2\n", b"x = " + b"[" * 5000, b"#" * 300_000])
def test_another_kind_of_file_is_refused(content):
    with pytest.raises(InputError):
        Study.from_toml(content)


def test_every_step_and_any_text_survives_the_file():
    odd = 'a "b" = [c]\\\n[[variation]] µ'
    steps = [
        Append("later.csv", {"delimiter": "\t"}, "ab12"),
        Join("lab.xlsx", ["id"], ["ID"], ["analyte", "result"], {"sheet": 2}),
        Widen("analyte", "result", "id"),
        Derive(odd, "lead / 2"),
    ]
    variation = Variation(odd, {"cluster": None, "reference": {odd: 1}}, [Derive("x", "1"), Keep("x > 0")], steps[:1])
    spec = Spec("y", [odd], cluster="site", seed=0)
    study = Study(spec, [variation], Recipe(steps, {"lead": "half"}), odd, {"header_row": 0}, "cd34", odd, {odd: odd})
    assert Study.from_toml(study.to_toml()) == study
