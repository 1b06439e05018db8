import importlib
import inspect

import numba
import numpy as np
import pytest

from ecglens import images
from ecglens.images.borrowed import recurrence

pytestmark = [
    pytest.mark.xdist_group("pyts"),  # Each process that calls it must compile it.
    pytest.mark.filterwarnings("ignore:Some quantiles are equal"),
]
_RNG = np.random.default_rng(0)
SIGNALS = {
    "walk": _RNG.normal(size=(300, 250)).cumsum(axis=1),
    "tied": _RNG.integers(0, 3, (6, 250)).astype(float),
    "mostly flat": np.where(_RNG.random((6, 250)) < 0.9, 0, _RNG.normal(size=(6, 250))),
    "flat": np.full((2, 250), 3.0),
}


@pytest.fixture(scope="module", autouse=True)
def _compile_only_what_is_called():
    """pyts gives numba signatures and asks for parallel loops, which take most of a minute to compile."""
    njit = numba.njit

    def plain_njit(*arguments, **_):
        return njit(*filter(inspect.isfunction, arguments))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba, "njit", plain_njit)
        importlib.import_module("pyts.image")


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("size", [250, 125, 64, 187, 7])
@pytest.mark.parametrize("name", ["gasf", "gadf", "mtf"])
def test_fields_equal_pyts(name, size, kind):
    from pyts.image import GramianAngularField, MarkovTransitionField

    peer = {
        "gasf": GramianAngularField(size, method="summation"),
        "gadf": GramianAngularField(size, method="difference"),
        "mtf": MarkovTransitionField(size),
    }[name]
    np.testing.assert_allclose(getattr(images, name)(SIGNALS[kind], size), peer.transform(SIGNALS[kind]), atol=1e-5)


def test_uniform_bins_equal_pyts():
    from pyts.image import MarkovTransitionField

    expected = MarkovTransitionField(50, n_bins=5, strategy="uniform").transform(SIGNALS["walk"])
    np.testing.assert_allclose(images.mtf(SIGNALS["walk"], 50, n_bins=5, strategy="uniform"), expected, atol=1e-5)


def test_the_recurrence_plot_holds_distances():
    np.testing.assert_allclose(recurrence([[0, 2, 4, 4, 9, 11]], 3), [[[0, 3, 9], [3, 0, 6], [9, 6, 0]]])
