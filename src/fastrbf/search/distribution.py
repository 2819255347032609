"""The search distribution of an evolution strategy, with the updates and symbols of CMA-ES."""

import numpy as np

from fastrbf._types import Array


class Distribution:
    """A normal distribution that moves towards the best of its samples and takes their shape."""

    def __init__(self, mean: Array, spread: float, offspring: int) -> None:
        dim = len(mean)
        self.mean, self._sigma = mean, spread
        self._covariance, self._root, self._inverse_root = np.eye(dim), np.eye(dim), np.eye(dim)
        self._sigma_path, self._path = np.zeros(dim), np.zeros(dim)
        weights = np.log((offspring + 1) / 2 / np.arange(1, offspring // 2 + 1))
        self._weights = weights / weights.sum()

    @property
    def spread(self) -> float:
        """The largest standard deviation of a coordinate."""
        return self._sigma * float(self._covariance.diagonal().max()) ** 0.5

    def sample(self, rng: np.random.Generator) -> Array:
        """A random point."""
        return self.mean + self._sigma * self._root @ rng.standard_normal(len(self.mean))

    def holds(self, u: Array) -> bool:
        """Whether a point is well nearer the mean than a usual sample."""
        z = (u - self.mean) @ self._inverse_root / self._sigma
        return bool(z @ z < len(u) / 2)

    def update(self, ranked: Array) -> None:
        """Learn from a generation, best first."""
        dim, weights = len(self.mean), self._weights
        mu = 1 / (weights @ weights)
        c_sigma, c_c = (mu + 2) / (dim + mu + 5), (4 + mu / dim) / (dim + 4 + 2 * mu / dim)
        c_1 = 2 / ((dim + 1.3) ** 2 + mu)
        c_mu = min(2 * (mu - 1.75 + 1 / mu) / ((dim + 2) ** 2 + mu), 0.9 - c_1)
        damping = 1 + c_sigma + 2 * max(np.sqrt((mu - 1) / (dim + 1)) - 1, 0)
        usual = np.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))  # E‖N(0, I)‖

        # A repaired point, or a late one from an earlier generation, may lie far out.
        steps = (ranked[: len(weights)] - self.mean) / self._sigma
        lengths = np.linalg.norm(steps @ self._inverse_root, axis=1, keepdims=True)
        steps /= np.maximum(lengths / (usual + 2), 1)
        step = weights @ steps
        self.mean = self.mean + self._sigma * step
        self._sigma_path *= 1 - c_sigma
        self._sigma_path += np.sqrt(c_sigma * (2 - c_sigma) * mu) * self._inverse_root @ step
        self._path = (1 - c_c) * self._path + np.sqrt(c_c * (2 - c_c) * mu) * step
        self._covariance *= 1 - c_1 - c_mu
        self._covariance += c_1 * np.outer(self._path, self._path)
        self._covariance += c_mu * (steps.T * weights) @ steps
        self._sigma *= np.exp(c_sigma / damping * (np.linalg.norm(self._sigma_path) / usual - 1))

        variances, axes = np.linalg.eigh(self._covariance)
        deviations = np.sqrt(variances.clip(1e-14 * variances.max()))
        self._root, self._inverse_root = axes * deviations @ axes.T, axes / deviations @ axes.T
