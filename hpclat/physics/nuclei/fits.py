"""The geometry of an event, or its mean over many."""

from hpclat.results.fits import Finding, Findings, Fitted, fit
from hpclat.results.run import Run, Series


@fit("event")
def geometry(run: Run, series: Series) -> Findings:
    def last(*names: str) -> dict[str, Fitted]:
        return {
            f"last_{name}": Fitted(series.quantity(name), *series.estimate(lambda rows: rows[-1], name))
            for name in names
        }

    yield Finding(
        "b = {0:.4g} fm, N_part = {1:.4g}, N_coll = {2:.4g}, mean Q_s = {3:.3g} GeV",
        **last("impact_parameter_fm", "participants", "collisions", "mean_qs_gev"),
    )
    for each in "ab":
        if not series.ensemble and f"configuration_{each}" in series.datasets:
            yield Finding(
                f"{each.upper()} is configuration {{0:.0f}} of its file", **last(f"configuration_{each}")
            )
