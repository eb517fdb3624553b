"""The kinds of outcome, one file each."""

from hbkmr_engine.errors import InputError, quoted
from hbkmr_engine.families.base import Family, LatentFamily
from hbkmr_engine.families.count import Count
from hbkmr_engine.families.gaussian import Gaussian
from hbkmr_engine.families.logit import Logit
from hbkmr_engine.families.matched import Matched
from hbkmr_engine.families.probit import Probit
from hbkmr_engine.families.student import Student
from hbkmr_engine.families.survival import Survival
from hbkmr_engine.message_text import subject
from hbkmr_engine.specs.spec import Spec

__all__ = ["FAMILIES", "MATCHED", "Family", "LatentFamily", "family_of"]

FAMILIES: dict[str, Family] = {
    family.name: family for family in (Gaussian(), Student(), Logit(), Probit(), Count(), Survival())
}
MATCHED = Matched()  # the logit family, as it is with matched sets


def family_of(spec: Spec) -> Family:
    """The one place that ties a spec to its family."""
    if spec.family not in FAMILIES:
        raise InputError(subject(spec.family) + f" is no family of outcome. The choices are {quoted(FAMILIES)}.")
    return MATCHED if spec.matched else FAMILIES[spec.family]
