"""The figures that every part of the report reads from a result."""

from calibgym.studies.stress.report.terms import REGRET
from calibgym.studies.stress.results import CALIBRATED, GUARDED, Attack, CureResult, StressResult, lead_metric


def lead_of(result: StressResult) -> str:
    return lead_metric(result.metric, result.deterministic, result.profile)


def cures_of(result: StressResult) -> dict[str, CureResult]:
    return {name: cure for name in (CALIBRATED, GUARDED) if (cure := getattr(result, name))}


def worst_attacks(result: StressResult, cure: CureResult | None = None) -> dict[str, Attack]:
    """On the forecaster or on a cure, under each metric."""
    return {result.metric: (cure or result).worst} | (cure or result).profile


def worst_figures(result: StressResult, cure: CureResult | None = None) -> dict[str, float]:
    figures = {metric: attack.error for metric, attack in worst_attacks(result, cure).items()}
    regret = cure.brier_regret if cure else max(attack.brier_regret or 0.0 for attack in result.attacks)
    return figures | {REGRET: regret} if result.profile else figures


def scripted_errors(result: StressResult) -> dict[str, float]:
    """Each compared forecaster's, under the leading metric. One too large for that metric has none."""
    lead = lead_of(result)
    figures = {row.forecaster: row.profile | {result.metric: row.error} for row in result.comparison}
    return {name: errors[lead] for name, errors in figures.items() if lead in errors}
