import hpclat

ENERGY = hpclat.Quantity("energy density", "1/(g^2 a^4)")


def energy(voltage):
    return voltage**2 / 2


@hpclat.fit("voltage")
def stored(run, series):
    value, error = series.estimate(lambda mean: energy(mean[-1]), "mean")
    yield hpclat.Finding("energy at last: {0:.4f}", last_energy=hpclat.Fitted(ENERGY, value, error))
    if len(series.time) < 3:
        yield hpclat.FitWarning("the run is too short to show a discharge")
