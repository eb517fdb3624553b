"""What a causal reading of a result rests on, in words for a terminal, a page or a report."""


def causal_reading(mediator: str | None = None) -> str:
    """State the assumptions. With the name of a `mediator`, add those of natural direct and indirect effects."""
    statement = (
        "These estimates are causal effects only if there is no unmeasured confounding of the exposures and the "
        "outcome, the exposures came before the outcome and were measured without error, the way in which an exposure "
        "is changed does not matter (consistency), similar people were observed at the exposures compared "
        "(positivity), and the model is correctly specified."
    )
    if mediator:
        statement += (
            f" There must also be no unmeasured confounding of {mediator} with the exposures or with the outcome, "
            f"and nothing that the exposures affect may confound {mediator} and the outcome."
        )
    return f"{statement} The data cannot confirm these assumptions."
