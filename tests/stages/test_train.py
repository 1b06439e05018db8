import pytest

from ecglens.images.params import EncodeParams
from stages.train import needs_descriptors


@pytest.mark.parametrize(
    ("inputs", "source", "expected"),
    [
        (["picture"], "beat_stack", True),
        (["picture"], "detected_beat_stack", False),
        (["signals"], "beat_stack", False),
        (["signals", "timing"], "detected_beat_stack", True),
    ],
)
def test_a_saved_network_keeps_the_descriptors_that_its_inputs_are_made_from(inputs, source, expected):
    encode = EncodeParams(size=32, views={"picture": {"encodings": {"matrix": {}}, "source": source}})
    recipe = {"segment": {"context": False}, "encode": encode.for_recipe()}
    assert needs_descriptors(inputs, recipe, ["signals", "timing", "beat_stack"]) == expected
