import numpy as np
from matplotlib.figure import Figure

from ecglens.evaluation.explanation.cases import Case
from ecglens.evaluation.explanation.saliency import Saliency
from ecglens.evaluation.plots import cases
from ecglens.evaluation.plots.images import image_layouts, show_image
from ecglens.images.params import EncodeParams


def test_each_tile_is_named_after_the_lead_that_its_view_picked():
    views = {"chest": {"encodings": {"trace": {}}, "channels": ["V2", "V1", "II"]}}
    layouts = image_layouts(EncodeParams.model_validate({"size": 8, "views": views}), ["I", "II", "V1", "V2"])
    axes = Figure().subplots()
    show_image(axes, np.zeros((3, 8, 16)), layouts["chest"])
    assert {text.get_text(): text.get_position() for text in axes.texts} == {"V2": (0, 0), "V1": (16, 0), "II": (0, 8)}


def test_the_backdrops_of_one_encoding_are_all_inverted_or_none_is(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(cases, "save_figure", lambda figure, *_: figures.append(figure))
    layouts = image_layouts(EncodeParams.model_validate({"size": 8, "encodings": {"gadf": {}, "mtf": {}}}), [])
    shown = [
        Case("", None, dict.fromkeys(layouts, np.full((1, 8, 8), grey)), saliency=Saliency({"gadf": np.ones((8, 8))}))
        for grey in (0, 0, 0.25)
    ]
    cases.draw_saliency(shown, layouts, "", tmp_path / "saliency.png")
    image_axes = [axes for axes in figures[0].axes if axes.get_ylabel() == "all images, on gadf"]
    assert [axes.images[0].get_array().mean() for axes in image_axes] == [1, 1, 0.75]
