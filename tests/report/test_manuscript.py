"""The split into a cover note, a manuscript and a supplement, and what the manuscript adds."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hbkmr_engine as hb
from app.charts import aligned, style
from app.charts.wording import log_ticks
from app.cli import main
from app.report import write_report
from app.report.batches import batches
from app.report.blocks import Figure, Heading, Paragraph, Table
from app.report.composing import compose
from app.report.formats.pagination import Pages, Size
from app.report.inputs import Report
from hbkmr_engine.estimands.shapes import Halves
from hbkmr_engine.fitted import estimate
from hbkmr_engine.results.shapes import Shape, shape_of
from tests.report.cases import agrees, table, text_of

NAMES = [f"z{m}" for m in range(8)]
GROUP_NAMES = {"z0": "metals", "z7": "pesticides"}


def cohort():
    """Simulated: z7 raises the outcome, and the old often lack z3. "high" is undetected in most rows."""
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.lognormal(size=(160, 8)), columns=NAMES).assign(age=rng.uniform(20, 80, 160))
    data["y"] = np.exp(0.3 * np.log(data["z7"]) + 0.01 * data["age"] + rng.normal(0, 0.2, 160))
    data["z0"] = data["z0"].astype(object).mask(data["z0"] < 1.5, "<1.5")
    return data.assign(z3=data["z3"].mask((data["age"] > 60) & (data.index % 2 == 0)))


@pytest.fixture(scope="module")
def fit():
    groups = [NAMES[:4], NAMES[4:]]
    spec = hb.Spec("y", NAMES, ["age"], log=["y", *NAMES], groups=groups, detection={"z0": "sqrt2"})
    return hb.fit(cohort(), spec)


def composed(fit, **options):
    units = dict.fromkeys(NAMES, "ng/g")
    return compose(Report([fit], percent=True, regressions=False, units=units, group_names=GROUP_NAMES, **options))


@pytest.fixture(scope="module")
def document(fit):
    return composed(fit)


def keys(part):
    return [block.key for block in part.blocks if isinstance(block, Table | Figure)]


def prose(part):
    return " ".join(block.text for block in part.blocks if isinstance(block, Paragraph))


def test_the_manuscript_leads_with_the_finding_and_has_few_tables_and_figures(document, fit):
    blocks = document.manuscript.blocks
    first = next(block for block in blocks[blocks.index(Heading("Results", 1)) :] if isinstance(block, Paragraph))
    found = re.search(r"50th to the 90th percentile was associated with higher y: a difference of (.*?)%", first.text)
    assert float(found[1]) == pytest.approx(100 * np.expm1(fit.overall()["est"].iloc[-1]), abs=0.5)
    expected = ["figure-overall", "table-sample", "table-exposures", "table-single", "figure-leading-curves"]
    assert keys(document.manuscript) == expected
    assert [document.exhibits[key].label for key in expected] == [
        "Figure 1",
        "Table 1",
        "Table 2",
        "Table 3",
        "Figure 2",
    ]
    assert all(" S" in document.exhibits[key].label for key in keys(document.supplement))
    assert not set(expected) & set(keys(document.supplement))


def test_advice_is_on_the_cover_note_and_the_warning_itself_stays_in_the_paper(document, fit):
    [warning] = [each for each in fit.summary()["warnings"] if each.code == "mostly-undetected"]
    assert "Consider leaving it out." in warning
    assert "Consider leaving it out." in " ".join(line for notice in document.notices for line in notice.lines)
    assert "its effect says little." in prose(document.manuscript)
    assert "Consider leaving" not in prose(document.manuscript) + prose(document.supplement)


def test_any_table_or_figure_can_be_moved_and_is_then_numbered_and_cited_there(fit, document):
    moved = composed(fit, moved={"figure-pips": "manuscript", "table-sample": "supplement"})
    assert moved.exhibits.keys() == document.exhibits.keys()
    labels = {key: moved.exhibits[key].label for key in ("figure-pips", "table-sample", "table-exposures")}
    assert list(labels.values()) == ["Figure 3", "Table S1", "Table 1"]
    assert "Further results are in Figure 3." in prose(moved.manuscript)
    assert "participants (Table S1, Figure S1)" in prose(moved.manuscript)
    assert moved.sheets["pips"].shown_in[0] == "Figure 3"


def test_a_move_of_what_is_not_there_is_refused_with_the_choices(fit, tmp_path):
    with pytest.raises(hb.InputError, match=r'no "table-pip" to move. Choose from .*table-pips'):
        write_report([fit], tmp_path / "t.xlsx", regressions=False, moved={"table-pip": "manuscript"})


def test_the_command_takes_the_headline_the_moves_and_the_groups_names(fit, tmp_path):
    fit.save(tmp_path / "fit")
    flags = ["--headline=0.75", "--reference-quantile=0.25", "--to-manuscript=table-pips", "--group-name=z5=PCBs"]
    assert main(["report", str(tmp_path / "fit"), *flags, "--no-regressions", f"--out={tmp_path}/r.html"]) == 0
    page = (tmp_path / "r.html").read_text()
    est = re.search(r"25th to the 75th percentile was associated with higher y: a difference of (\S+)", page)[1]
    assert float(est) == pytest.approx(fit.overall(0.25, quantiles=[0.75])["est"].item(), abs=0.006)
    assert "<strong>Table 4.</strong> Posterior inclusion" in page and "for PCBs" in page


def test_many_exposures_are_ranked_share_their_unit_and_have_their_groups_names(document, fit):
    single = table(document, "Per cent difference in y as one exposure")
    assert list(single["Exposure"]) == list(fit.pips().sort_values("pip", ascending=False, kind="stable")["exposure"])
    assert single["Exposure"][0] == "z7" and "Rise (ng/g)" in single
    assert "z6 and z7 (in ng/g)." in text_of(document)
    assert re.search(r"it was > 0.99 for pesticides and \S+ for metals", text_of(document))
    assert "curve was rising for z7 and unclear for the rest" in prose(document.manuscript)


def test_the_exposures_have_geometric_means_and_detection_frequencies(document, fit):
    shown, used = table(document, "Distribution of the exposures").set_index("Exposure (ng/g)"), fit.design.data
    assert float(shown.loc["z1", "GM"]) == pytest.approx(np.exp(np.log(used["z1"]).mean()), abs=0.005)
    detected = (cohort().dropna()["z0"] != "<1.5").sum()
    assert shown.loc["z0", "Detected, n (%)"].startswith(f"{detected} (")


def test_the_included_stand_beside_the_excluded_even_after_saving(document, fit, tmp_path):
    data = cohort()
    lost, row = data["z3"].isna(), document.sheets["excluded"].table.set_index("column").loc["age"]
    ages = data["age"].groupby(lost).agg(["mean", "var"])
    assert row["mean_excluded"] == pytest.approx(ages["mean"][True])
    assert row["standardised_difference"] == pytest.approx(ages["mean"].diff()[True] / ages["var"].mean() ** 0.5)
    assert "was above 0.2 for y and age" in prose(document.manuscript)
    fit.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(hb.load(tmp_path / "fit").design.excluded, fit.design.excluded, check_dtype=False)
    few = data.assign(z3=data["z3"].fillna(1.0).mask(data.index < 9))
    assert hb.prepare(few, fit.spec).excluded is None


def test_per_cents_reach_the_covariates_and_the_interactions(document, fit):
    def per_cent(row):
        return {end: 100 * np.expm1(row[end]) for end in ("est", "lower", "upper")}

    assert agrees(
        table(document, "Per cent difference in y with each covariate").iloc[0, 2], per_cent(fit.coefficients().iloc[0])
    )
    cell = table(document, "Interactions").iloc[0, 1]
    assert float(cell.split()[0].replace("−", "-")) == pytest.approx(
        per_cent(fit.interaction().iloc[7])["est"], abs=0.06
    )
    assert document.sheets["coefficients"].table["est"].item() == fit.coefficients()["est"].item()


def test_a_bivariate_curve_at_the_others_median_is_the_contrast_itself(document, fit):
    row = document.sheets["bivariate"].table.query("exposure == 'z7' and other_quantile == 0.5").iloc[-1]
    assert row["est"] == pytest.approx(100 * np.expm1(fit.contrast({"z7": row["value"]}, {})["est"].item()))


@pytest.mark.parametrize(
    ("h", "shape"),
    [
        (lambda z: z, Shape.RISING),
        (lambda z: z**2, Shape.U),
        (lambda z: -(z**2), Shape.INVERTED_U),
        (lambda z: -np.minimum(z, 0), Shape.FALLING_TO_PLATEAU),
        (lambda z: 0 * z, Shape.UNCLEAR),
    ],
)
def test_a_curves_shape_is_named_as_far_as_the_posterior_supports(h, shape):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"z": rng.uniform(-2, 2, 120)}).assign(y=lambda t: h(t["z"]) + rng.normal(0, 0.3, 120))
    assert shape_of(estimate(hb.fit(data, hb.Spec("y", ["z"])), Halves(["z"])), data["z"]) is shape


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.tuples(st.floats(-3, 3), st.floats(0.05, 2)), min_size=1, max_size=6))
def test_a_column_has_one_number_of_places_and_never_hides_a_finding(rows):
    effects = pd.DataFrame([(est, est - half, est + half) for est, half in rows], columns=["est", "lower", "upper"])
    effects = effects.round(3)
    cells = aligned.estimates(effects)
    for each, row in zip(cells, effects.to_dict("records"), strict=True):
        assert agrees(each.text(), row)
        lower, upper = (float(end.replace("−", "-")) for end in each[1:])
        assert (lower > 0 or upper < 0) == (row["lower"] > 0 or row["upper"] < 0)
    assert len({len(text.partition(".")[2]) for each in cells for text in each}) == 1


def test_figures_are_split_evenly_with_plain_ticks_and_a_lone_model_is_dark():
    assert [len(names) for _, names in batches(map(str, range(22)), 20)] == [11, 11]
    assert log_ticks(1e5, 1e7, 3)[1e6] == "1,000,000"
    assert style.looks(["BKMR"])["BKMR"] == style.Look(style.INK) != style.looks(["BKMR", "HBKMR"])["BKMR"]


def test_text_fills_the_room_that_a_tall_figure_cannot_take():
    opening, figure, *rest = blocks = [
        Paragraph("60"),
        Figure("", "", "", "90", None),
        Paragraph("20"),
        Paragraph("50"),
    ]

    def size(block):
        return Size(0, float(getattr(block, "text", None) or block.caption), 0)

    arranged = [block for block, _ in Pages(100, Size(0, 0, 0), size, lambda _: True).arranged(blocks)]
    assert arranged == [opening, rest[0], figure, rest[1]]
