"""Draw the README's picture from a finished study. Run it as `python -m docs.pipeline_picture STUDY`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ecglens.core.files import read_json, read_table
from ecglens.core.targets import targets_of
from ecglens.evaluation.plots.common import INK, save_figure, without_frame
from ecglens.evaluation.plots.examples import example_rows
from ecglens.evaluation.plots.images import image_layouts, show_image
from ecglens.evaluation.study_data import load_study
from ecglens.images.encode import SignalFormat
from ecglens.images.params import EncodeParams

PICTURE = Path(__file__).parent / "pictures" / "pipeline.png"
_SHOWN_FEATURES = 48  # of each view
_SEGMENT_KEYS = ["database", "record", "sample"]


def main(name: str) -> None:
    """Draw one row per class: a segment, its images, its features, and its scores when its patient was held out."""
    study, card = load_study(name), read_json(Path("models", name, "model.json"))
    layouts = image_layouts(EncodeParams.model_validate(card["encode"]), SignalFormat.from_recipe(card).leads)
    predictions = read_table(Path("data/predictions", f"{name}.csv"))
    headline = read_json(Path("metrics", name, "study.json"))["headline"]
    held_out = predictions[(predictions["model"] == headline) & (predictions["protocol"] == "patient")]
    rows = example_rows(study.segments, targets_of(card))

    image_widths = [study.images[view].shape[3] / study.images[view].shape[2] for view in layouts]
    widths = [2.6, *np.minimum(image_widths, 2.2), 1.6, 1.1]
    figure = Figure((11, 0.7 + 1.25 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), len(widths), squeeze=False, width_ratios=widths)
    for (signal_axes, *image_axes, feature_axes, score_axes), (label, row) in zip(grid, rows.items(), strict=True):
        assert study.signals is not None
        segment = study.segments.iloc[row]
        without_frame(signal_axes).plot(study.signals[row, 0], color=INK, linewidth=0.8)
        signal_axes.set_ylabel(f"{label}\n{segment['database']}/{segment['record']}")
        for axes, (view, layout) in zip(image_axes, layouts.items(), strict=True):
            show_image(axes, study.images[view][row], layout)
        features = [array[:, 0, :_SHOWN_FEATURES] for array in study.features.values()]
        standardised = [(array[row] - array.mean(axis=0)) / (array.std(axis=0) + 1e-9) for array in features]
        without_frame(feature_axes).imshow(standardised, cmap="RdBu_r", vmin=-3, vmax=3, aspect=6)
        feature_axes.set_yticks(range(len(features)), [key.partition(".")[0] for key in study.features], fontsize=7)
        feature_axes.tick_params(length=0)
        is_segment = (held_out[_SEGMENT_KEYS] == segment[_SEGMENT_KEYS]).all(axis=1)
        scores = held_out.loc[is_segment, [f"score_{class_name}" for class_name in card["classes"]]].iloc[0]
        bars = score_axes.barh(card["classes"], scores, color="#0b6bcb")
        score_axes.bar_label(bars, fmt="%.2f", padding=2)
        score_axes.set(xlim=(0, 1.35), ylim=(-1.2, len(scores) + 0.2), xticks=[], frame_on=False)
    titles = [
        "1. segment",
        *(f"2. image: {view}" for view in layouts),
        "3. CNN features (some)",
        "4. class scores",
    ]
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(title, fontsize=9)
    save_figure(figure, f"{name}, on patients that the classifier was not trained on", PICTURE)


if __name__ == "__main__":
    main(sys.argv[1])
