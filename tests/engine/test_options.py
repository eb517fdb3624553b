"""Each option is declared once, and every part of the product then handles it."""

import argparse

import pytest

import hbkmr_engine as hb
from app.flags.model import add_model_arguments, model_flags, spec_of
from hbkmr_engine.analyses.studies.changes import changes
from hbkmr_engine.specs.declaration import Kind
from hbkmr_engine.specs.options import OPTIONS

BASE = hb.Spec("y", ["a", "b"], ["x", "w"])
COLUMNS = ["y", "a", "b", "x", "w", "other", "more"]
# Values for the options whose kind does not suggest one, with any others that they need.
SPECIAL = {
    "r_prior": {"r_prior": "uniform:5"},
    "family": {"family": "student"},
    "subgroup": {"by": "other", "subgroup": "1"},
    "event": {"family": "survival", "event": "other"},
    "offset": {"family": "count", "offset": "other"},
    "matched": {"family": "logit", "matched": "other"},
    "groups": {"groups": [["a", "b"]]},
    "products": {"products": [["x", "w"]]},
    "reference": {"reference": {"x": "1"}},
    "detection": {"detection": {"a": "half:0.5"}},
    "strata": {"weights": "more", "strata": "other"},
    "psu": {"weights": "more", "psu": "other"},
    "slope": {"cluster": "more", "slope": "other"},
    "impute_exposures": {"impute": 2, "impute_exposures": True},
    **{name: {name: ["x"]} for name in ("log", "sqrt", "categorical", "splines")},
}


def with_option(name):
    option = OPTIONS[name]
    if name in SPECIAL:
        return BASE.replace(**SPECIAL[name])
    if option.kind is Kind.VALUE:
        return BASE.replace(**{name: option.choices[-1] if option.choices else option.default + 2})
    return BASE.replace(**{name: {Kind.COLUMN: "other", Kind.SWITCH: True}.get(option.kind, ["other"])})


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_survives_json_a_study_file_and_its_flags_and_is_put_into_words(name):
    spec = with_option(name)
    assert spec != BASE
    assert hb.Spec.from_dict(spec.to_dict()) == spec
    assert changes((hb.Recipe(), BASE), (hb.Recipe(), spec))
    if name != "subgroup":  # which only a fit of one group has
        parser = argparse.ArgumentParser()
        add_model_arguments(parser)
        assert spec_of(parser.parse_args(model_flags(spec)), COLUMNS) == spec
    if not spec.by:  # which only a variation has
        assert hb.Study.from_toml(hb.Study(spec, file="data.csv").to_toml()).spec == spec
