import numpy as np
from torch import nn


def steps(signals, size, lag):
    moves = np.abs(signals - np.roll(signals, lag, axis=1))
    return moves[:, : size * size].reshape(-1, size, size)


def thumbnail(side):
    convolution = nn.Conv2d(3, 1, 3, bias=False)
    nn.init.constant_(convolution.weight, 0.125)
    return nn.Sequential(convolution, nn.AdaptiveAvgPool2d(side), nn.Flatten())
