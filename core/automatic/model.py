"""The learned weights, and their evaluation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: The outputs of `Model.screen` and `Model.judge`: three logits, and the log of dbh over `usual_dbh`.
STEM, CROWN, CONIFER, DBH = range(4)

_BATCH = 64


@dataclass(frozen=True, eq=False)
class Network:
    """A perceptron with rectified hidden layers: float32 weights (in, out) and biases, layer by layer."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Return one row of outputs for each row of inputs."""
        # Products of one small size round alike wherever a row falls, and keep BLAS on one thread.
        count, width = inputs.shape
        values = np.zeros((-(-count // _BATCH), _BATCH, width), np.float32)
        values.reshape(-1, width)[:count] = inputs
        for depth, (weights, bias) in enumerate(self.layers):
            values = (np.maximum(values, 0) if depth else values) @ weights + bias
        return values.reshape(-1, values.shape[-1])[:count]


@dataclass(frozen=True)
class Calibration:
    """A user's corrections; the defaults change nothing.

    Attributes
    ----------
    shift
        Added to the logit that a candidate is a tree.
    conifer, dbh
        Coefficients of `species_terms` added to the conifer logit, and of `dbh_terms` added to log dbh.
    """

    shift: float = 0.0
    conifer: tuple[float, ...] = ()
    dbh: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    """The three networks.

    Attributes
    ----------
    screen
        Rates every candidate on its own.
    extent
        Gives the log of the distance, in metres, from a top to one side of its crown.
    judge
        Rates the candidates that pass the screen, knowing their rivals.
    """

    screen: Network
    extent: Network
    judge: Network
    calibration: Calibration = Calibration()


def usual_dbh(height: np.ndarray) -> np.ndarray:
    """Return the dbh, in cm, that the networks' estimates are relative to."""
    return 0.9 * height**1.15
