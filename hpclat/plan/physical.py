"""A job's dimensionful keys in physical units, for its user to read."""

from hpclat.options.dimension import ENERGY, TIME, dimensionful
from hpclat.plan.job import Job
from hpclat.plan.units import scale_of


def physical_values(job: Job) -> list[str]:
    """A line on the scale, and one for each key. Without a scale there is only a chosen a_eta to tell."""
    evolution, lines = job.evolution, []
    if evolution.a_eta and job.origin.get("chosen_a_eta") == evolution.a_eta:
        lines.append(f"a_eta = {evolution.a_eta:g}, chosen so that the eta links stay near 1")
    if (scale := scale_of(job.record())) is None:
        return lines
    whose = "" if job.units else ", as in the state file"
    lines.append(
        f"a = {scale.spacing:.5g} fm, 1/a = {ENERGY.physical(1, scale):.5g} GeV, g = {scale.g:g}{whose}"
    )
    keys = list(dimensionful(job))
    if evolution.steps is not None and evolution.dt_max is None:
        keys.append(("evolution.steps x dt", evolution.steps * evolution.dt, TIME))
    for key, value, dimension in keys:
        several = isinstance(value, tuple | list)
        numbers = [each for each in (value if several else [value]) if isinstance(each, int | float)]
        plain, physical = (
            ("[{}]" if several else "{}").format(", ".join(f"{each:.5g}" for each in row))
            for row in (numbers, [dimension.physical(each, scale) for each in numbers])
        )
        if any(numbers):
            lines.append(f"{key} = {plain} is {physical} {dimension.unit}")
    return lines
