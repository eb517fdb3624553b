"""The methods' account of the sampler that each fit used."""

from app.charts.wording import r_prior
from app.report.document import Document
from app.report.inputs import Report
from app.report.prose import listed, span
from hbkmr_engine import Fit
from hbkmr_engine.results.facts import METROPOLIS_HASTINGS, REPLICA_EXCHANGE


def sentences(report: Report, document: Document) -> list[str]:
    by_sampler: dict[str | None, list[Fit]] = {}
    for fit in report.fits:
        by_sampler.setdefault(fit.summary().get("sampler"), []).append(fit)
    of_clusters = ["b₀", "b₁"] if report.spec.slope else ["b"] if report.spec.cluster else []
    latent = listed(["h", *(["β"] if report.design.coding.covariates else []), *of_clusters])
    found = []
    for sampler, fits in by_sampler.items():
        which = f" of {listed(_name(report, fit) for fit in fits)}" if len(by_sampler) > 1 else ""
        chains = span(str(count) for count in sorted(fit.summary()["chains"] for fit in fits))
        method = "replica exchange" if sampler == REPLICA_EXCHANGE else "Metropolis–Hastings sampling"
        subject = "The parameters" if report.account.draws_h else f"With {latent} integrated out, the other parameters"
        found.append(
            f"{subject}{which} were drawn by {method} in {chains} chains, after a warm-up that tuned the proposals and "
            "was discarded."
        )
        found += _details(report, sampler)
    if report.account.draws_h:
        found.append(
            f"This likelihood does not allow {latent} to be integrated out. Each proposal drew values from a normal "
            "approximation to their posterior, and was weighted by the model's own likelihood, which makes the sampler "
            f"pseudo-marginal {document.cite('Andrieu and Roberts 2009')}. Elliptical slice sampling "
            f"{document.cite('Murray et al. 2010')} also moved them. The target was thus the model's posterior, and "
            "not its normal approximation."
        )
    return found


def _name(report: Report, fit: Fit) -> str:
    other_prior = fit.spec.r_prior_parts != report.spec.r_prior_parts
    return f"“{report.name(fit)}”" + (f" with {r_prior(fit.spec)}" if other_prior else "")


def _details(report: Report, sampler: str | None) -> list[str]:
    if sampler == REPLICA_EXCHANGE:
        averaged = "Effects and inclusion probabilities" if report.spec.selection else "Effects"
        return [
            "Auxiliary chains took Metropolis–Hastings steps on a surrogate posterior, in which a regression fitted "
            "during the warm-up emulated the log likelihood. The main chains swapped states with them, with a "
            "probability that corrects for the surrogate, so that their target was the posterior itself.",
            f"{averaged} were averaged over the main chains' draws and the states offered to them, with importance "
            "weights.",
        ]
    if sampler == METROPOLIS_HASTINGS:
        return []
    # A fit saved by 0.1.0 does not record whether its sampler did so.
    return [
        "This sampler can make a proposal from several steps on a cheaper approximation to the posterior, and then "
        "accepts it with a probability that corrects for the approximation."
    ]
