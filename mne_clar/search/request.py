"""What the search is asked for."""

from dataclasses import dataclass

from ..solver.methods import Settings

# Relocation needs the solver's candidates, not its last digits.
CANDIDATE_TOL = 1e-2
# How close two values of λ get before the dichotomy gives up telling them apart.
EXACT_RESOLUTION, CANDIDATE_RESOLUTION = CANDIDATE_TOL**2, 2 * CANDIDATE_TOL
AUTOMATIC_START = 2  # sources that CLaR is asked for if the count is to be tested


@dataclass(frozen=True)
class Request:
    """What to fit: ``n_sources`` sources, or those at ``lambda_ratio``."""

    settings: Settings
    n_sources: int | None
    lambda_ratio: float | None
    refine: bool
    debias: bool

    @property
    def automatic(self) -> bool:
        """Whether the count is to be tested."""
        return self.n_sources is None and self.lambda_ratio is None

    @property
    def whitened(self) -> bool:
        """Whether the candidates come from the whitened problem, not the paper's."""
        return self.refine and not self.lambda_ratio and self.settings.method == "clar"

    @property
    def is_papers(self) -> bool:
        """Whether it is the paper's estimator alone, which cleans no data."""
        return not (self.refine or self.debias)

    @property
    def needs_scatter(self) -> bool:
        """Whether the paper's problem is solved at all."""
        return not (self.whitened and self.debias)
