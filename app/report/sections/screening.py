"""A screen of many outcomes: its methods, its discoveries, and its plots."""

from app.charts import screening as charts
from app.charts.wording import counted
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed

_MOST_PRINTED = 30
_TRANSFORMS = {"log": ", each as its natural logarithm", "sqrt": ", each as its square root", None: ""}


def summary(report: Report) -> str:
    return charts.finding(report.screen) if report.screen else ""


def methods(report: Report, document: Document) -> None:
    if not (found := report.screen):
        return
    used, spec = found.methods, found.spec
    sentences = [
        f"We screened {counted(len(found.screen), 'outcome')}{_TRANSFORMS[used['transform']]}, with the same exposures "
        "and covariates.",
        f"{found.grouping.noun.capitalize()}s came from the {used['n_rows']:,} {report.people} who had those.",
        "Each outcome used all of them in whom it was measured.",
        f"We estimated its association with {found.grouping.step} (ψ) by quantile g-computation "
        f"{document.cite('Keil et al. 2020')}, with {used['regression']} and {used['errors']} standard errors.",
        "Each outcome had imputations of its own, which were pooled by Rubin's rules." if spec.impute else "",
        ""
        if used["no_kernel_test"]
        else "To find associations that are not monotone, we also used a kernel machine test "
        f"{document.cite('Liu et al. 2007')}, with a Gaussian kernel of the standardised exposures and a saddlepoint "
        "p-value.",
        f"The false discovery rate was controlled for each test apart {document.cite('Benjamini and Hochberg 1995')}.",
    ]
    document.heading("Screen of many outcomes")
    document.paragraph(*sentences)


def write(report: Report, document: Document) -> None:
    if not (found := report.screen):
        return
    labels, discoveries = report.labels, found.discoveries()
    document.sheet("screen", "Each outcome's ψ and kernel test, with their q-values", found.screen)
    document.sheet("screen-weights", "Each exposure's coefficient and weight in each outcome's ψ", found.weights)
    if len(found.left_out):
        document.sheet("screen-left-out", "The outcomes that could not be tested", found.left_out[["outcome"]])
    volcano = document.figure("screen", charts.volcano(found, labels), "The screen of all outcomes.")
    table = heat_map = None
    if len(discoveries):
        cells = charts.cells(discoveries.head(_MOST_PRINTED), labels.name, found.spec.family == "logit")
        which = f"The {_MOST_PRINTED} strongest discoveries" if len(discoveries) > _MOST_PRINTED else "The discoveries"
        note = f"ψ, {charts.measure(found).lower()} for {found.grouping.step}. CI, confidence interval."
        columns = {str(heading): texts for heading, texts in cells.items()}
        table = document.table("screen", f"{which} of the screen.", columns, 1, note)
    if chart := charts.weights(found, labels):
        heat_map = document.figure("screen-weights", chart)
    fitted = {fit.spec.outcome for fit in report.study.fits.values()} if report.study else set()
    places = listed(each.label for each in (volcano, table, heat_map) if each)
    document.heading("Screen of many outcomes")
    document.paragraph(
        charts.finding(found),
        f"{places} {'show' if table else 'shows'} the screen.",
        f"We could not test {counted(len(found.left_out), 'other outcome')}." if len(found.left_out) else "",
        found.methods["no_kernel_test"],
        f"The p-values may be too small for {counted(skewed, 'outcome')} with strong skewness."
        if (skewed := found.methods["n_skewed"])
        else "",
        charts.SELECTED if (fitted - {report.spec.outcome}) & set(discoveries["outcome"]) else "",
    )
    document.add(volcano, table, heat_map)
