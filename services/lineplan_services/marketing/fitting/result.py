"""What a fit found."""

from dataclasses import dataclass
from pathlib import Path

from lineplan_services.marketing.fitting.coding import SurveyAttribute
from lineplan_services.marketing.fitting.diagnostics import ChainDiagnostics
from lineplan_services.marketing.fitting.holdout import Holdout
from lineplan_services.marketing.fitting.indicators import Exclusive


@dataclass(frozen=True)
class LogitDiagnostics:
    newton_steps: int
    chance_log_likelihood: float
    pseudo_r_squared: float  # McFadden's
    clustered_errors: bool

    def __str__(self) -> str:
        errors = " Standard errors are clustered by respondent." if self.clustered_errors else ""
        return (
            f"Guessing gives {self.chance_log_likelihood:,.4f}; "
            f"McFadden's R-squared is {self.pseudo_r_squared:.3f}.{errors}"
        )


@dataclass(frozen=True)
class Component:
    """The respondents in one component of the mixture, at the chain's last iteration."""

    share: float
    coefficients: dict[str, float]


@dataclass(frozen=True, repr=False)
class Fit:
    """For hierarchical Bayes, a coefficient is the respondents' mean, and its error that mean's."""

    model: str
    survey: str
    respondents: int
    tasks: int
    attributes: tuple[SurveyAttribute, ...]
    has_none: bool
    log_likelihood: float | None  # plain logit only
    coefficients: dict[str, float]
    standard_errors: dict[str, float]
    standard_deviations: dict[str, float] | None  # between respondents; hierarchical Bayes only
    components: tuple[Component, ...]
    diagnostics: LogitDiagnostics | ChainDiagnostics
    holdout: Holdout | None
    seed: int
    draws: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    partworths: Path
    exclusive: tuple[Exclusive, ...] = ()

    def __str__(self) -> str:
        title = "Plain logit" if self.model == "mnl" else "Hierarchical Bayes"
        likelihood = "" if self.log_likelihood is None else f"Log-likelihood {self.log_likelihood:,.4f}. "
        paragraphs = [
            f"{title} on {self.survey}: {self.respondents:,} respondents, {self.tasks:,} tasks.",
            self._table(),
            f"{likelihood}{self.diagnostics}",
            str(self.holdout or ""),
            "\n".join(f"Note: {note}" for note in self.notes),
            "\n".join(f"Warning: {warning}" for warning in self.warnings),
            f"Wrote {self.partworths}, and beside it fit.json and draws.npz, which a forecast uses.",
        ]
        return "\n\n".join(filter(None, paragraphs))

    __repr__ = __str__

    def _table(self) -> str:
        columns = {"estimate": self.coefficients, "standard error": self.standard_errors}
        if self.standard_deviations:
            columns["between people"] = self.standard_deviations
        # A survey's text must not reach the terminal as control codes.
        names = {name: "".join(filter(str.isprintable, name)) for name in self.coefficients}
        width = max(map(len, names.values()))
        lines = [" " * width + "".join(f"{heading:>16}" for heading in columns)]
        for name, shown in names.items():
            lines.append(f"{shown:<{width}}" + "".join(f"{each[name]:>#16.4g}" for each in columns.values()))
        if any(attribute.kind != "linear" for attribute in self.attributes):
            lines.append("Each level is measured from its attribute's first, which is not listed.")
        return "\n".join(lines)
