"""The scale on which a report speaks of effects: differences in the outcome, ratios, or a latent scale."""

from dataclasses import dataclass

from app.charts.wording import Labels
from app.report.likelihoods import account_of
from hbkmr_engine.phrases import capitalised


@dataclass(frozen=True)
class Scale:
    labels: Labels

    @property
    def subject(self) -> str:
        return self.labels.outcome

    @property
    def ratio(self) -> str | None:
        return self.labels.family.words.ratio

    @property
    def noun(self) -> str:
        return self.ratio or "difference"

    @property
    def null(self) -> str:
        return "1" if self.ratio else "zero"

    @property
    def measure(self) -> str:
        """What an exposure is associated with: "blood pressure", or "the odds of asthma"."""
        measure = account_of(self.labels.spec).measure
        return f"the {measure} of {self.subject}" if measure else self.subject

    def moved(self, direction: str) -> str:
        """ "higher blood pressure", "higher odds of asthma" or "a higher rate of visits"."""
        account = account_of(self.labels.spec)
        if not account.measure:
            return f"{direction} {self.subject}"
        return f"{'' if account.is_measure_plural else 'a '}{direction} {account.measure} of {self.subject}"

    @property
    def linear(self) -> str:
        """What h adds to: "log Score (points)", or "the log odds of asthma"."""
        linear = self.labels.family.words.scale
        return f"the {linear} of {self.subject}" if linear else self.labels.transformed(self.labels.spec.outcome)

    @property
    def contrast(self) -> str:
        """What a coefficient or an interaction is, in mid-sentence."""
        if self.labels.percent:
            return f"per cent difference in {self.subject}"
        return f"{self.ratio} for {self.subject}" if self.ratio else f"difference in {self.linear}"

    @property
    def caption(self) -> str:
        """What the numbers in a table of effects are, to start a caption."""
        return capitalised(self.contrast)

    @property
    def unit(self) -> str:
        """What follows the number in an effect."""
        spec = self.labels.spec
        if self.ratio:
            return ""
        if self.labels.percent:
            return "%"
        transform = {"log": "log", "sqrt": "square-root", None: ""}[spec.transform(spec.outcome)]
        if scale := self.labels.family.words.scale or transform:
            return f" on the {scale} scale"
        return f" {self.labels.units.get(spec.outcome, '')}".rstrip()
