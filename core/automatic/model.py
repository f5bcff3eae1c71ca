"""The learned weights, and their evaluation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: The outputs of `Model.screen` and `Model.judge`: three logits, and the log of dbh over `usual_dbh`.
#: The last two are learned only because that helps the first two and the rivals' features.
STEM, CROWN, CONIFER, DBH = range(4)

_BATCH = 32


@dataclass(frozen=True, eq=False)
class Network:
    """The mean of several perceptrons with rectified hidden layers.

    Each layer has float32 weights (member, in, out) and biases (member, 1, out).
    """

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]

    @property
    def inputs(self) -> int:
        return int(self.layers[0][0].shape[1])

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Return one row of outputs for each row of inputs."""
        # Products of one small size round alike wherever a row falls, and keep BLAS on one thread.
        count, width = inputs.shape
        values = np.zeros_like(inputs, np.float32, shape=(count + -count % _BATCH, width))  # No transposing copy.
        values[:count] = inputs
        values = values.reshape(-1, 1, _BATCH, width)
        for depth, (weights, bias) in enumerate(self.layers):
            values = (np.maximum(values, 0, out=values) if depth else values) @ weights
            values += bias
        return values.mean(axis=1).reshape(-1, values.shape[-1])[:count]

    @classmethod
    def mean_of(cls, networks: list[Network]) -> Network:
        """Join networks of one shape."""
        layers = zip(*(network.layers for network in networks))
        return cls(tuple((np.vstack([w for w, _ in layer]), np.vstack([b for _, b in layer])) for layer in layers))


@dataclass(frozen=True)
class Calibration:
    """A user's corrections; the defaults change nothing.

    Attributes
    ----------
    shift
        Added to the logit that a candidate is a tree.
    conifer, dbh
        Coefficients of `traits.trait_terms`, whose sums are added to the conifer logit and to log dbh.
    """

    shift: float = 0.0
    conifer: tuple[float, ...] = ()
    dbh: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    """The networks, and a user's corrections to them.

    Attributes
    ----------
    screen
        Rates every candidate on its own.
    extent
        Gives the log of the distance, in metres, from a top to one side of its crown.
    judge
        Rates the candidates that pass the screen, knowing their rivals.
    species
        Gives, from the foliage, the logit that a tree is a conifer.
    girth
        Gives, from a tree's own features and its foliage, its dbh over `usual_dbh`.
    """

    screen: Network
    extent: Network
    judge: Network
    species: Network
    girth: Network
    calibration: Calibration = Calibration()


def usual_dbh(height: np.ndarray) -> np.ndarray:
    """Return the dbh, in cm, that the networks' estimates are relative to."""
    return 0.9 * height**1.15
