"""From rho(t, p) to the spectral function rho(omega, p), and to its peak's frequency and damping rate."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline
from scipy.optimize import least_squares

from hpclat.errors import InputError
from hpclat.results.coverage import EVEN, ROUNDING
from hpclat.results.statistics import Estimate, jackknife

AT_A_BOUND = 1e-3
CLEAR_PEAK = 4.0
"""A peak counts if its amplitude is this many times the root mean square of what the fit leaves."""
FAINTEST_PEAK = 1e-4
"""Below this, an amplitude may be the rounding of single precision."""
EARLY_ROWS = 32
TOO_SPARSE = "the measurements are too far apart for this momentum; lower `every`"


class Peak(NamedTuple):
    """rho_dot(t) = amplitude exp(-damping t) cos(frequency t + phase) + offset."""

    frequency: float
    damping: float
    amplitude: float
    offset: float


def _windowed(time: NDArray[Any], signal: NDArray[Any], start: float) -> NDArray[Any]:
    """Under a Hann window that falls from 1 at `start` to 0 at the last time."""
    return signal * np.cos(np.pi * (time - start) / (2 * (time[-1] - start))) ** 2


def _cosine_transform(time: NDArray[Any], signal: NDArray[Any], frequencies: ArrayLike) -> NDArray[Any]:
    """2 int dt cos(omega t) signal(t) over these times."""
    return np.array([2 * np.trapezoid(np.cos(w * time) * signal, time) for w in np.ravel(frequencies)])


def _transform_from_zero(
    time: NDArray[Any], signal: NDArray[Any], frequencies: ArrayLike, at_zero: float | None
) -> NDArray[Any]:
    """The cosine transform of an even signal whose first measurement may come up to an interval after 0.

    The trapezoidal rule is exact for it only on the multiples of the interval. The early part is therefore
    interpolated onto those. The rest sets in smoothly, so that its offset does not matter.
    """
    interval = time[1] - time[0]
    if time[0] < ROUNDING * interval:
        return _cosine_transform(time, signal, frequencies)
    middle = ([], []) if at_zero is None else ([0.0], [at_zero])
    both_ways = (
        np.concatenate([-time[::-1], middle[0], time]),
        np.concatenate([signal[::-1], middle[1], signal]),
    )
    grid = interval * np.arange(time[-1] // interval + 1)
    onset, late = (np.expm1(-((each / (6 * interval)) ** 2)) ** 2 for each in (grid, time))
    early = 1 - onset
    resampled = make_interp_spline(*both_ways, k=9)(grid)
    return _cosine_transform(grid, early * resampled, frequencies) + _cosine_transform(
        time, late * signal, frequencies
    )


def highest_frequency(delay: NDArray[Any]) -> float:
    """Nyquist's: rows at these times cannot tell a higher frequency from a lower one."""
    return math.pi / float(np.diff(delay).max())


def continuous_time(frequency: ArrayLike, dt: float) -> NDArray[Any]:
    """(2/dt) sin(omega dt/2): without the leapfrog's shift, so that a free wave has exactly |p|."""
    return 2 / dt * np.sin(np.asarray(frequency) * dt / 2) if dt else np.asarray(frequency)


def typical_frequencies(rho: NDArray[Any], rho_dot: NDArray[Any], faintest: float) -> NDArray[Any]:
    """For each column, a rough frequency that no aliasing can lower, or 0 if rho_dot hardly changes.

    However seldom a wave is measured, its derivative varies omega times as much as it does itself.
    """
    slow, fast = (np.diff(each[:EARLY_ROWS], axis=0).std(axis=0) for each in (rho, rho_dot))
    varies = (np.ptp(rho_dot[:EARLY_ROWS], axis=0) > faintest) & (slow > 0)
    return np.divide(fast, slow, out=np.zeros(len(fast)), where=varies)


def fit_peak(delay: NDArray[Any], rho_dot: NDArray[Any], start: Peak | None = None) -> tuple[Peak, bool]:
    """The least-squares damped wave, and whether it is a clear oscillation."""

    def linear_part(rates: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        wave = np.exp((1j * rates[0] - rates[1]) * (delay - delay[0]))
        basis = np.column_stack([wave.real, wave.imag, np.ones(len(delay))])
        weights = np.linalg.lstsq(basis, rho_dot)[0]
        return weights, basis @ weights - rho_dot

    span, highest = np.ptp(delay), highest_frequency(delay)
    if start is None:
        trials = np.linspace(0, highest, round(4 * len(delay) * delay[-1] / span))[1:-1]
        varying = _windowed(delay, rho_dot - rho_dot.mean(), delay[0])
        best = trials[np.argmax(_cosine_transform(delay, varying, trials))]
        start = Peak(best, min(1 / span, highest / 2), 1.0, 0.0)
    bounds = [0, -10 / span], [highest, highest]
    fit = least_squares(
        lambda rates: linear_part(rates)[1], start[:2], bounds=bounds, xtol=1e-14, ftol=1e-12, gtol=1e-15
    )
    (cosine, sine, offset), left = linear_part(fit.x)
    (frequency, damping), first = fit.x.tolist(), math.hypot(cosine, sine)
    peak = Peak(frequency, damping, first * math.exp(min(damping * delay[0], 700)), float(offset))
    stands_out = first > CLEAR_PEAK * math.sqrt(np.mean(left**2))
    # A fit that ends on a bound has found an alias, or noise.
    free = frequency < (1 - AT_A_BOUND) * highest and damping > (1 - AT_A_BOUND) * bounds[0][1]
    return peak, free and stands_out and frequency > max(2 * damping, math.pi / span)


@dataclass(frozen=True)
class SpectralFunction:
    """The response of one polarisation. `hpclat.spectral_function` makes one.

    Attributes
    ----------
    delay, momentum
        The times since the kick, and the shells' |p|.
    samples
        d rho / dt as (samples, delay, momentum): an ensemble's members, or else the repeats of one run.
    dt, mass
        The run's time step, and its mass m if that was measured during these rows.
    typical
        The shells' `typical_frequencies`, which reveal aliasing where the mass is unknown.
    """

    polarisation: str
    delay: NDArray[Any]
    momentum: NDArray[Any]
    samples: NDArray[Any]
    dt: float = 0.0
    mass: float | None = None
    typical: NDArray[Any] | None = None

    @property
    def late_start(self) -> str | None:
        """Why there is no transform, if the measurements begin more than one interval after the kick."""
        if self.delay[0] <= EVEN * (self.delay[1] - self.delay[0]):
            return None
        return (
            f"the {self.polarisation} response was first measured {self.delay[0]:.6g} after the kick, and "
            "rho(omega) needs it from the kick on. Run again with the observable in the job"
        )

    def resolves(self, shell: int) -> bool:
        """Whether the rows are dense enough for a wave here, with the mass and the leapfrog."""
        omega, highest = math.hypot(self.momentum[shell], self.mass or 0.0), highest_frequency(self.delay)
        if self.typical is not None and self.typical[shell] > highest:
            return False
        return omega < float(continuous_time(highest, self.dt))

    def peak(self, shell: int) -> tuple[Peak, Peak] | None:
        """The quasiparticle and its jackknife errors. None if there is none, or the rows are too sparse."""
        samples = self.samples[:, :, shell]
        signal = samples.mean(axis=0)
        if not self.resolves(shell) or np.ptp(signal) < FAINTEST_PEAK:
            return None
        peak, clear = fit_peak(self.delay, signal)
        if not clear:
            return None
        return peak, Peak(*jackknife(samples, lambda mean: fit_peak(self.delay, mean, peak)[0])[1].tolist())

    def rho(self, frequencies: ArrayLike, shell: int) -> Estimate:
        """rho(omega, p) = 2 int dt sin(omega t) rho(t, p) at frequencies above zero, and its error.

        It is computed from d rho / dt. The longitudinal one tends to the field of the kick's charge. That
        constant is a term at omega = 0, and is taken off as the mean over the later half of the rows.
        Measurements that begin late, or are too sparse for the shell, raise `InputError`.
        """
        if self.late_start:
            raise InputError(self.late_start)
        if not self.resolves(shell):
            raise InputError(f"no rho(omega) at p = {self.momentum[shell]:.4g}: {TOO_SPARSE}")
        if np.max(frequencies) > EVEN * (highest := highest_frequency(self.delay)):
            warnings.warn(f"rho(omega) above {highest:.4g} only mirrors lower frequencies", stacklevel=2)

        # A fast wave cannot be interpolated across a wide gap around 0. There it is 1, by its definition.
        interval = self.delay[1] - self.delay[0]
        anchored = self.delay[0] > interval / 2 and self.momentum[shell] * interval > 1

        def transform(rho_dot: NDArray[Any]) -> NDArray[Any]:
            static = rho_dot[len(rho_dot) // 2 :].mean() if self.polarisation == "longitudinal" else 0.0
            signal, at_zero = _windowed(self.delay, rho_dot - static, 0.0), 1 - static if anchored else None
            return _transform_from_zero(self.delay, signal, frequencies, at_zero) / np.ravel(frequencies)

        return jackknife(self.samples[:, :, shell], transform)
