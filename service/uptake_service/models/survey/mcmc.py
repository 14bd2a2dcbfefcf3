"""Runs several chains on a posterior, and judges whether they agree."""

import math
from dataclasses import dataclass

import numpy as np

from uptake_kernels.survey.posterior import Posterior
from uptake_kernels.threads import in_threads
from uptake_service.arrays import Floats
from uptake_service.errors import bad_setting
from uptake_service.models.family import Work

KEPT = 4_000  # Draws kept over all chains, at least.
WINDOWS = 12  # Of warm-up. Each takes its proposals from the draws of the one before.
STRETCH = 2_000  # The most steps that a chain takes between reports of progress.
STRANDED = 10.0  # A chain this far below the best in mean log density is in a mode of no weight.


@dataclass(frozen=True)
class Chains:
    logits: Floats  # Shaped (chains, draws, free parameters).
    acceptance: float

    def draws(self, box: Floats) -> Floats:
        """Every parameter, with the chains taking turns."""
        free = box[:, 1] > box[:, 0]
        logits = self.logits.swapaxes(0, 1).reshape(-1, free.sum())
        draws = np.tile(box[:, 0], (len(logits), 1))
        draws[:, free] += (box[free, 1] - box[free, 0]) * np.exp(-np.logaddexp(0, -logits))
        return draws


def sample(posterior: Posterior, box: Floats, chains: int, steps: int, seed: int, work: Work) -> Chains:
    """The first third of the steps tunes the proposals and is dropped; after it they stay as they are."""
    rng = np.random.default_rng(seed)
    # The uniform prior is logistic in the logits. Most launches have small chances, so start lower.
    archive = rng.logistic(-2, 1, (200, np.count_nonzero(box[:, 1] > box[:, 0])))
    positions = archive[:chains].copy()
    streams = done = 0

    def advance(length: int, draws: int) -> tuple[Floats, Floats, float]:
        nonlocal streams, done
        thin = max(1, length // draws)
        parts, rows, stride = [], length // thin, max(1, STRETCH // thin)
        for first in range(0, rows, stride):
            work.progress("sampling", done, steps)
            count = min(stride, rows - first)
            tasks = [(box, positions[i], archive, count, thin, seed, streams + i) for i in range(chains)]
            parts.append(in_threads(lambda task: posterior.walk(*task), tasks, work.threads))
            positions[:] = [logits[-1] for logits, _, _ in parts[-1]]
            streams, done = streams + chains, done + chains * count * thin
        logits, densities = (np.concatenate([[walk[i] for walk in part] for part in parts], axis=1) for i in (0, 1))
        return logits, densities, sum(walk[2] for part in parts for walk in part) / (chains * rows * thin)

    for window in range(WINDOWS):
        logits, densities, _ = advance(steps // (3 * chains * WINDOWS), 200)
        settled = logits.shape[1] // 4
        heights = densities[:, settled:].mean(axis=1)
        if not np.isfinite(densities[:, -1]).any():
            raise bad_setting(
                "fixed", "leaves the survey's answers no chance; free a parameter that is pinned at 0 or 1"
            )
        archive = logits[:, settled:].reshape(-1, logits.shape[2])
        # The chains first search by themselves, and have the last windows to part again.
        if WINDOWS // 3 <= window < WINDOWS - 2:
            sound = heights >= heights.max() - STRANDED
            archive = logits[sound, settled:].reshape(-1, logits.shape[2])
            positions[~sound] = rng.choice(archive, np.count_nonzero(~sound))
    logits, _, acceptance = advance((steps - done) // chains, math.ceil(KEPT / chains))
    return Chains(logits, acceptance)


def diagnose(chains: Floats) -> tuple[float, float]:
    """Split R-hat and effective sample size of (chains, draws), as in Gelman et al., Bayesian Data Analysis, 11.4-5."""
    length = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :length], chains[:, -length:]])
    within = max(float(halves.var(axis=1, ddof=1).mean()), 1e-30)
    pooled = within * (length - 1) / length + float(halves.mean(axis=1).var(ddof=1))
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    correlations = 1 - (within - covariances) / pooled
    # Geyer's rule: sums of neighbouring lags are positive and falling, until noise takes over.
    pairs = np.minimum.accumulate(correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)).clip(min=0)
    return math.sqrt(pooled / within), halves.size / max(2 * float(pairs.sum()) - 1, 1.0)
