"""Fits a launch with the model that its settings name."""

from msgspec.structs import replace

from uptake_service.errors import InputError
from uptake_service.launch.data import Launch
from uptake_service.models.family import Fit, PersonalFamily, Work
from uptake_service.models.registry import family, family_of


def fit_launch(launch: Launch, work: Work, previous: Fit | None = None) -> Fit:
    fit = family(launch.settings.model).fit(launch, work, previous)
    result = replace(
        fit.result,
        series=launch.name,
        observed_until=launch.clock.label(launch.now),
        notes=[*launch.notes, *fit.result.notes],
        warnings=[*launch.warnings, *fit.result.warnings],
    )
    return Fit(result, fit.state)


def personal_family(fit: Fit) -> PersonalFamily:
    model = family_of(fit)
    if not isinstance(model, PersonalFamily):
        raise InputError(
            "BAD_QUESTION",
            f"this fit of {fit.result.model} knows no people or segments; one to adoptions on a network does",
        )
    return model
