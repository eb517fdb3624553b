"""The methods side by side with a kernel fit, and some sentences on where they agree."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hbkmr_engine.columns.tables import reordered
from hbkmr_engine.fitted import Fit
from hbkmr_engine.model.describe import inflation_factors
from hbkmr_engine.phrases import listed
from hbkmr_engine.regressions.grouping import Grouping
from hbkmr_engine.regressions.tabulating import ROBUST
from hbkmr_engine.regressions.wqs import DIRECTIONS
from hbkmr_engine.results.series import default_label
from hbkmr_engine.results.shown import POSTERIOR_ENDS, for_showing, shown

QGCOMP, WQS = "Quantile g-computation", "WQS"
CURVED = 0.05  # for the squares' p-values, after Bonferroni's correction
INFLATED = 1.5  # a variance inflation factor: the other columns explain a third of the exposure's variance
_MOST_NAMED = 5
_MOST_RANKED = 3
_ENDS = ["est", "lower", "upper"]


def profiles(contrast: pd.DataFrame) -> dict[str, dict[str, float]]:
    """The arguments of `Fit.contrast` for a table of the matching contrast."""
    ends = contrast.set_index("exposure")
    return {"profile": ends["to_value"].to_dict(), "reference": ends["from_value"].to_dict()}


def matching_in_words(tables: Mapping[str, pd.DataFrame]) -> str:
    """Say what the kernel fit's estimate for one quantile group more is."""
    contrast, grouping = tables["matching_contrast"], Grouping.used_by(tables["methods"])
    if contrast.empty:
        return ""
    steps = contrast["steps"].iloc[0]
    opening = "The kernel model's matching estimate is the contrast in which each exposure rises"
    divided = f", divided by {steps} steps" if steps > 1 else ""
    if steps == grouping.quantiles - 1:
        return f"{opening} from the mean of its lowest {grouping.noun} to that of its highest{divided}."
    times = f"{steps} times " if steps > 1 else ""
    return (
        f"{opening} by {times}the average gap between its groups' means{divided}, as some exposures have fewer than "
        f"{grouping.quantiles} groups."
    )


def safest(table: pd.DataFrame) -> pd.DataFrame:
    """With the robust errors in place of the model-based ones, in the rows that have any."""
    plain = {column: column.removeprefix(ROBUST) for column in table if column.startswith(ROBUST)}
    safer = {name: table[column].fillna(table[name]) for column, name in plain.items()}
    return table.drop(columns=list(plain)).assign(**safer)


def mixture_of(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each `method`'s effect of one group more of every exposure. WQS has a row for each `direction`."""
    summed = tables["qgcomp"].rename(columns={"psi": "est"}).drop(columns=["positive_sum", "negative_sum"])
    indexed = tables["wqs"].drop(columns=["splits", "permutation_p_value", "remark"], errors="ignore")
    table = pd.concat([summed.assign(method=QGCOMP, direction=""), indexed.assign(method=WQS)], ignore_index=True)
    return reordered(
        table.drop(columns=[name for name in table.columns.tolist() if "percent" in name]), ["method", "direction"]
    )


def exposures_of(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each `exposure`'s weights. `qgcomp_weight` has the sign of its coefficient."""
    summed = tables["qgcomp_weights"].set_index("exposure")
    table = pd.DataFrame({"qgcomp_weight": summed["weight"] * np.sign(summed["coefficient"])})
    for direction, rows in tables["wqs_weights"].groupby("direction", sort=False):
        table[f"wqs_{direction}_weight"] = rows.set_index("exposure")["weight"]
    return table.reset_index()


@dataclass(frozen=True, eq=False)
class SideBySide:
    """`tables` are one sample's `Regressions`. `whole` is the fit's matching contrast, over all of its steps."""

    tables: Mapping[str, pd.DataFrame]
    fit: Fit
    whole: pd.DataFrame | None

    @cached_property
    def mixture(self) -> pd.DataFrame:
        """The effect of one group more of every exposure, by the kernel fit and then by each other `method`."""
        others = mixture_of(self.tables)
        if self.whole is None:
            return others
        whole = self.whole.rename(columns={"sd": "se"})
        ends = [name for name in POSTERIOR_ENDS.values() if name in self.single]  # so that both have one kind
        step = whole[[*_ENDS, "se", *ends]] / self.tables["matching_contrast"]["steps"].iloc[0]
        own = self.fit.design.family.effect_table(step).assign(method=self._label, direction="")
        return pd.concat([own, others], ignore_index=True)[[*others.columns, *ends]]

    @cached_property
    def exposures(self) -> pd.DataFrame:
        """Each `exposure`'s weights and, with selection, its `pip`."""
        table = exposures_of(self.tables)
        return table.assign(pip=self.fit.pips()["pip"].to_numpy()) if self.fit.spec.selection else table

    @cached_property
    def single(self) -> pd.DataFrame:
        """The kernel fit's effect of each exposure over the regressions' range, with the rest at their medians."""
        table = for_showing(self.fit.single(), self.fit.spec)
        return table[table["fixed_quantile"] == 0.5].reset_index(drop=True)

    def sentences(self, name: Callable[[str], str] = str) -> list[str]:
        """Where the methods agree and, if they do not, the likely reason. `name` gives an exposure's display name."""
        if not self.fit.converged:
            return [f"{self._label} did not converge, so it cannot yet be compared with the other methods."]

        def named(exposures: Iterable[str]) -> str:
            names = [name(exposure) for exposure in self.fit.spec.exposures if exposure in exposures]
            more = len(names) - _MOST_NAMED
            return listed([*names[: _MOST_NAMED - 1], f"{more + 1} others"] if more > 0 else names)

        on_exposures = self._on_the_ranks(name) if self.fit.spec.selection else self._on_the_exposures(named)
        found = [self._on_the_mixture(), on_exposures]
        if len(set(self._verdicts.values())) > 1 or self._disputed:
            found.append(self._reasons(named))
        return list(filter(None, found))

    @property
    def grouping(self) -> Grouping:
        return Grouping.used_by(self.tables["methods"])

    @property
    def _label(self) -> str:
        return default_label(self.fit.spec)

    @cached_property
    def _verdicts(self) -> dict[str, str]:
        """What each method that has an estimate finds. A WQS index counts only in its own direction."""
        verdicts = {}
        for method, rows in self.mixture.dropna(subset="est").groupby("method", sort=False):
            signs = _signs(safest(rows))
            clear = set(signs[(signs != 0) & (signs == rows["direction"].map(DIRECTIONS).fillna(signs))])
            words = {0: "no clear association", 1: "a positive association", -1: "a negative association"}
            verdicts[str(method)] = "associations in both directions" if len(clear) == 2 else words[sum(clear)]
        return verdicts

    def _on_the_mixture(self) -> str:
        by_verdict: dict[str, list[str]] = {}
        for method, verdict in self._verdicts.items():
            by_verdict.setdefault(verdict, []).append(method.lower() if method == QGCOMP else method)
        if len(self._verdicts) < 2:
            return ""
        if len(by_verdict) == 1:
            ((verdict, methods),) = by_verdict.items()
            return f"For {self.grouping.step}, {listed(methods)} agree on {verdict}."
        parts = [f"{verdict} by {listed(methods)}" for verdict, methods in by_verdict.items()]
        return f"For {self.grouping.step}, the methods differ: {'; '.join(parts)}."

    @cached_property
    def _joint(self) -> pd.DataFrame:
        table = self.tables["regressions"]
        return safest(table[table["model"] == "joint"]).set_index("exposure")

    @cached_property
    def _kernel_signs(self) -> pd.Series:
        return _signs(self.single.set_index("exposure"))

    @cached_property
    def _picked(self) -> tuple[set[str], set[str]] | None:
        """The exposures that the kernel fit and the joint regression pick out.

        None without the latter, and under selection, where no one threshold suits an inclusion probability.
        """
        if (joint := self._joint)["est"].isna().any() or self.fit.spec.selection:
            return None
        return set(self._kernel_signs.index[self._kernel_signs != 0]), set(joint.index[_signs(joint) != 0])

    @cached_property
    def _opposed(self) -> set[str]:
        products = self._kernel_signs * _signs(self._joint)
        return set(products.index[products < 0])

    @cached_property
    def _disputed(self) -> set[str]:
        return (self._picked[0] ^ self._picked[1]) | self._opposed if self._picked else self._opposed

    def _on_the_ranks(self, name: Callable[[str], str]) -> str:
        """The exposures with the most evidence by each method. Groups give unequal priors, hence the Bayes factor."""
        joint = self._joint
        if joint["est"].isna().any() or len(joint) < 2:
            return ""
        factors = self.fit.pips().set_index("exposure")["bayes_factor"]
        own, other = (_ranked(evidence, name) for evidence in (factors, (joint["est"] / joint["se"]).abs()))
        words = (
            f"By the Bayes factor for inclusion, {self._label} ranks {own}. By each estimate over its standard error, "
            f"the joint regression ranks {other}. A high rank does not show that an exposure has an effect."
        )
        opposed = [name(exposure) for exposure in joint.index if exposure in self._opposed]
        return f"{words} The two point in opposite directions for {listed(opposed)}." if opposed else words

    def _on_the_exposures(self, named: Callable[[Iterable[str]], str]) -> str:
        if not self._picked:
            return ""
        kernel, joint = self._picked
        if not kernel | joint:
            return f"Neither {self._label} nor the joint regression picks out any one exposure."
        if not self._disputed:
            return f"{self._label} and the joint regression both pick out {named(kernel)}."
        groups = {
            f"{self._label} and the joint regression both pick out {{}}.": (kernel & joint) - self._opposed,
            f"{self._label} and the joint regression point in opposite directions for {{}}.": self._opposed,
            f"Only {self._label} picks out {{}}.": kernel - joint,
            "Only the joint regression picks out {}.": joint - kernel,
        }
        return " ".join(words.format(named(exposures)) for words, exposures in groups.items() if exposures)

    def _reasons(self, named: Callable[[Iterable[str]], str]) -> str:
        """Only what the data show, and only what bears on the disagreement."""
        joint, on_mixture = self._joint, len(set(self._verdicts.values())) > 1
        at_issue = set(joint.index) if on_mixture else self._disputed
        signs = _signs(joint).where(_signs(joint) != 0, self._kernel_signs)
        rising, falling = set(signs.index[signs > 0]), set(signs.index[signs < 0])
        inflation = inflation_factors(self.fit.design).set_index("exposure")["vif"]
        reasons = []
        if curved := at_issue & set(joint.index[joint["p_curvature"] < CURVED / len(joint)]):
            reasons.append(f"curvature in {named(curved)}, which only {self._label} can follow")
        if on_mixture and rising and falling:
            reasons.append(
                f"effects in both directions (up with {named(rising)}, down with {named(falling)}), which offset "
                "each other in a total but not in a WQS index"
            )
        if shared := self._disputed & set(inflation.index[inflation > INFLATED]):
            reasons.append(
                f"the correlation of {named(shared)} with other columns, which makes their effects hard to separate"
            )
        if reasons:
            return f"The likely reason is {'; and '.join(reasons)}."
        return (
            "No sign of curvature, opposite effects or correlated exposures accounts for that. The methods differ in "
            f"precision, and {self._label} shrinks weak effects towards no effect, so compare the estimates "
            "themselves."
        )


def _ranked(evidence: pd.Series, name: Callable[[str], str]) -> str:
    """ "lead first, then zinc, then tin". Exposures with equal evidence share a place."""
    top = evidence.nlargest(_MOST_RANKED, keep="all")
    first, *rest = (listed(map(name, equals.index)) for _, equals in top.groupby(top.to_numpy(), sort=False))
    return ", then ".join([f"{first} first", *rest])


def _signs(table: pd.DataFrame) -> pd.Series:
    """1 or −1 where the interval leaves out 0, and otherwise 0."""
    table = shown(table)
    return (table["lower"] > 0).astype(int) - (table["upper"] < 0).astype(int)
