"""Distributions of annual floods and the ways to fit them.

Every fit takes records along the last axis, so that thousands of simulated records are fitted at once.
It returns location, scale and shape.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats
from scipy.optimize.elementwise import find_root

Floats = NDArray[np.float64]
Parameters = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Distribution:
    """Flood = location + scale·factor(probability, shape), in base-10 logarithms if `logarithmic`."""

    name: str
    fitting: str
    fit: Callable[[Floats], Parameters]
    factor: Callable[[ArrayLike, ArrayLike], Floats]
    shape_meaning: str | None = None
    shape_range: tuple[float, float] = (0.0, 0.0)
    logarithmic: bool = False
    regional_mse: float | None = None

    def fit_simulated(self, chances: Floats, shapes: Floats, noise: Floats) -> Parameters:
        """Fit standardised records of the given shapes. Normal `noise` is the error of a regional skew."""
        records = self.factor(chances, shapes[:, np.newaxis])
        if self.regional_mse is None:
            return self.fit(records)
        return _fit_pearson(records, (shapes + np.sqrt(self.regional_mse) * noise, self.regional_mse))


def gumbel_variate(probability: ArrayLike, shape: ArrayLike = 0.0) -> Floats:
    """y = -ln(-ln F), for the probability F that a flood is not exceeded in a year."""
    return -np.log(-np.log(probability))


def plotting_positions(count: int, offset: float = 0.44) -> Floats:
    """F of each flood in rising order: Gringorten's by default, Weibull's with an offset of 0."""
    return (np.arange(1.0, count + 1) - offset) / (count + 1 - 2 * offset)


def _matching(peaks: Floats, scale: Floats, mean_variate: float = np.euler_gamma) -> Parameters:
    return peaks.mean(axis=-1) - mean_variate * scale, scale, np.zeros_like(scale)


def _by_moments(peaks: Floats, ddof: int) -> Parameters:
    return _matching(peaks, peaks.std(axis=-1, ddof=ddof) * np.sqrt(6) / np.pi)


def _by_finite_sample(peaks: Floats, ddof: int) -> Parameters:
    variates = gumbel_variate(plotting_positions(peaks.shape[-1], 0))
    return _matching(peaks, peaks.std(axis=-1, ddof=ddof) / variates.std(), variates.mean())


def _by_least_squares(peaks: Floats, offset: float) -> Parameters:
    variates = gumbel_variate(plotting_positions(peaks.shape[-1], offset))
    centred = variates - variates.mean()
    return _matching(peaks, np.sort(peaks) @ centred / (centred @ centred), variates.mean())


def _by_l_moments(peaks: Floats) -> Parameters:
    return _matching(peaks, stats.lmoment(peaks, order=2, axis=-1) / np.log(2))


def _by_likelihood(peaks: Floats) -> Parameters:
    location, scale = np.apply_along_axis(stats.gumbel_r.fit, -1, peaks).T
    return location, scale, np.zeros_like(scale)


GUMBEL_FITS: dict[str, Callable[[Floats], Parameters]] = {
    "l_moments": _by_l_moments,
    "maximum_likelihood": _by_likelihood,
    "moments": partial(_by_moments, ddof=1),
    "moments_divisor_n": partial(_by_moments, ddof=0),
    "least_squares_gringorten": partial(_by_least_squares, offset=0.44),
    "least_squares_weibull": partial(_by_least_squares, offset=0.0),
    "finite_sample": partial(_by_finite_sample, ddof=1),
    "finite_sample_divisor_n": partial(_by_finite_sample, ddof=0),
}


def gumbel(fitting: str) -> Distribution:
    return Distribution(f"gumbel_{fitting}", fitting.replace("_", " "), GUMBEL_FITS[fitting], gumbel_variate)


def _fit_gev(peaks: Floats) -> Parameters:
    """Hosking's L-moment equations, with the shape solved for and not approximated."""
    mean, spread, skewness = stats.lmoment(peaks, order=[1, 2, 3], axis=-1)

    def mismatch(shape: Floats, target: Floats) -> Floats:
        return 2 * special.boxcox(3, -shape) / special.boxcox(2, -shape) - 3 - target

    shape = find_root(mismatch, (-0.999, 30.0), args=(np.clip(skewness, -0.99, 0.99),)).x
    shape = np.where(np.abs(shape) < 1e-7, 1e-7, shape)
    scale = spread / (special.boxcox(2, -shape) * special.gamma(1 + shape))
    return mean - scale * (1 - special.gamma(1 + shape)) / shape, scale, shape


GEV = Distribution(
    "gev",
    "L-moments",
    _fit_gev,
    stats.genextreme.ppf,
    "k; below 0 the tail is heavier than Gumbel's",
    (-0.9, 2.0),
)


def station_skew(logarithms: Floats) -> Floats:
    return stats.skew(logarithms, axis=-1, bias=False)


def station_skew_mse(skew: ArrayLike, count: int) -> Floats:
    """The mean square error of a station's skew, by the approximation of US Bulletin 17B."""
    size = np.abs(skew)
    a = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.30 * size)
    b = np.where(size <= 1.5, 0.94 - 0.26 * size, 0.55)
    return 10 ** (a - b * np.log10(count / 10))


def _fit_pearson(logarithms: Floats, regional: tuple[float | Floats, float] | None) -> Parameters:
    skew = station_skew(logarithms)
    if regional is not None:
        regional_skew, regional_mse = regional
        station_mse = station_skew_mse(skew, logarithms.shape[-1])
        skew = (regional_mse * skew + station_mse * regional_skew) / (regional_mse + station_mse)
    return logarithms.mean(axis=-1), logarithms.std(axis=-1, ddof=1), skew


def log_pearson3(regional: tuple[float, float] | None = None) -> Distribution:
    """`regional` is a regional skew and its mean square error, by which it is weighted with the station's."""
    meaning = (
        "station skew" if regional is None else f"station skew weighted with the regional {regional[0]:g}"
    )
    return Distribution(
        "log_pearson3",
        "moments of log10",
        partial(_fit_pearson, regional=regional),
        stats.pearson3.ppf,
        meaning,
        shape_range=(-3.0, 3.0),
        logarithmic=True,
        regional_mse=None if regional is None else regional[1],
    )
