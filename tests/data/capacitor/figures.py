from matplotlib.figure import Figure

import hpclat

from .fits import energy


@hpclat.figure("discharge", "voltage")
def discharge(runs):
    figure = Figure()
    upper, lower = figure.subplots(2)
    for run, series in hpclat.measured(runs, "voltage"):
        upper.plot(series.time, series["mean"], label=run.name)
        lower.plot(series.time, energy(series["mean"]))
    upper.set(ylabel="voltage")
    lower.set(xlabel="time", ylabel="energy density")
    return figure
