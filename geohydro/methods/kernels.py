"""Discrete kernels, and the sums that apply them.

A kernel holds the share of some water that leaves in each step, and sums to 1. Only sums of products
of non-negative numbers are used, never a Fourier transform, so no flow is ever negative.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats

TAIL = 1e-12  # the share of an endless kernel that is cut off, and given back to the rest
MOST_STEPS = 2_000_000
_BLOCK_STEPS = 128


def step_count(duration_h: float, step_h: float) -> int:
    """The number of steps that cover a duration: at least one, and not so many as to exhaust memory."""
    if not duration_h / step_h <= MOST_STEPS:
        raise InputError(
            f"The response would last {duration_h:.3g} h, over {MOST_STEPS:,} steps of {step_h:g} h. "
            "Check that the method's times are in hours, or use a longer step."
        )
    return max(1, math.ceil(duration_h / step_h))


def unit_sum(ordinates: Floats) -> Floats:
    """Scale each row to a sum of 1. A response so short that it fell between ordinates leaves at once."""
    shares = np.maximum(ordinates, 0.0)
    shares[..., 0] += ~shares.any(axis=-1)
    return shares / shares.sum(axis=-1, keepdims=True)


def gamma_kernel(n: ArrayLike, k_h: ArrayLike, step_h: float, lag_h: ArrayLike = 0.0) -> Floats:
    """Differences of the S-curve of `n` linear reservoirs and a delay. Column vectors give a row each."""
    from scipy.special import gammainc, gammainccinv

    n, k_h, lag_h = np.asarray(n), np.asarray(k_h), np.asarray(lag_h)
    steps = step_count(np.max(lag_h + k_h * gammainccinv(n, TAIL)), step_h) + 1
    since_h = np.maximum(np.arange(steps + 1) * step_h - lag_h, 0.0)
    return unit_sum(np.diff(gammainc(n, since_h / k_h)))


def gamma_density(times_h: Floats, n: ArrayLike, k_h: ArrayLike) -> Floats:
    """Nash's instantaneous unit hydrograph, per hour: (t/K)^(n-1) exp(-t/K) / (K Γ(n)), and 0 before 0."""
    from scipy.special import gammaln, xlogy

    ratio = np.maximum(times_h, 0.0) / k_h
    return np.where(times_h < 0, 0.0, np.exp(xlogy(np.subtract(n, 1), ratio) - ratio - gammaln(n)) / k_h)


def reservoir_kernel(storage_h: float, step_h: float) -> Floats:
    """A linear reservoir, solved exactly for inflow that is linear between ordinates. Starts at delay 0."""
    if storage_h < TAIL * step_h:
        return np.ones(1)
    ratio = step_h / storage_h
    later = np.exp(-ratio * np.arange(step_count(-storage_h * math.log(TAIL), step_h)))
    drained = -math.expm1(-ratio)
    return unit_sum(np.concatenate([[1 - drained / ratio], drained**2 / ratio * later]))


def delay_kernel(lag_h: float, step_h: float) -> Floats:
    """A pure delay, shared between the two nearest steps. Starts at delay 0."""
    return np.maximum(1 - np.abs(np.arange(step_count(lag_h, step_h) + 1) - lag_h / step_h), 0.0)


def triangle_s_curve(times_h: Floats, base_h: float) -> Floats:
    """The share of an isosceles triangle that lies before each time."""
    part = np.clip(times_h / base_h, 0.0, 1.0)
    return np.where(part < 0.5, 2 * part**2, 1 - 2 * (1 - part) ** 2)


def convolve_rows(volumes: Floats, kernels: Floats) -> Floats:
    """The sum over rows of each row of `volumes` convolved with its row of `kernels`.

    One matrix product gives what each step's water yields at each delay, and the flow is the sum along
    its anti-diagonals. Working in blocks of steps bounds the memory and skips dry spells.
    """
    total = np.zeros(volumes.shape[1] + kernels.shape[1] - 1)
    first = int(kernels.any(axis=0).argmax())
    kernels = kernels[:, first:]
    width = kernels.shape[1]
    for start in range(0, volumes.shape[1], _BLOCK_STEPS):
        block = volumes[:, start : start + _BLOCK_STEPS]
        if block.any():
            steps = block.shape[1]
            padded = np.zeros((steps, width + steps))
            np.matmul(block.T, kernels, out=padded[:, :width])
            sheared = padded.ravel()[:-steps].reshape(steps, -1)  # row s now starts s places later
            total[first + start : first + start + width + steps - 1] += sheared.sum(axis=0)
    return total


def decay(gains: Floats, kept: float) -> Floats:
    """The recursion y[t] = kept y[t-1] + gains[t], solved as a two-diagonal linear system."""
    from scipy.linalg.blas import dtbsv

    return dtbsv(1, np.full((2, len(gains)), -kept, order="F"), gains, lower=1, diag=1)
