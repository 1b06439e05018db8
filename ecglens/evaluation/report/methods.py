"""Describe a study's methods in prose, from its parameters and its results."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ecglens.core.params import dotted_items, validate
from ecglens.datasets.catalogue import describe_database, published_name
from ecglens.datasets.listing import databases_of
from ecglens.evaluation.pages.formatting import join_words
from ecglens.evaluation.report import works
from ecglens.evaluation.report.study_results import StudyResults
from ecglens.evaluation.scores.bootstrap import N_RESAMPLES
from ecglens.features.entropy import SelectParams
from ecglens.models.classifiers.feature_sets import VIEW_PREFIX
from ecglens.segments.params import SegmentParams

_DENOISING = {"none": "", "bandpass": " and band-pass filtered from 0.5 to 40 Hz"}
_SCALING = {"zscore": "standardised", "minmax": "scaled to the range from 0 to 1"}
_SYNTHETIC_ROWS = {  # by the key of `mix` that adds them
    "retimed_copies": "beats rearranged into synthetic rhythms",
    "timing_copies": "beat times without a signal",
    "artefacts": "the beat detector's false peaks",
    "impostors": "simulated signals that are no ECG",
    "beat_like_signals": "simulated beat-like signals",
    "paced_excerpts": "simulated pacing",
    "unplugged_excerpts": "simulated loose electrodes",
    "ventricular_excerpts": "simulated VT and VF",
}
_SIMPLE_BASELINE = "a logistic regression on the samples of the segment or of its median beat, and any RR statistics"


class Methods(NamedTuple):
    """A paragraph for a paper, and the works that it cites."""

    text: str
    references: list[str]


def _options(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in dotted_items(dict(options)))


def _sources(selectors: Sequence[str]) -> str:
    """Name and cite the databases that the selectors refer to."""
    names = dict.fromkeys(map(published_name, databases_of(selectors)))
    cited = {name: f"{title} ({citation})" for name, (title, citation) in works.DATABASES.items()}
    return join_words([cited.get(name, f"the data set {name}") for name in names])


def _has_signals(database: str, fetch: Mapping[str, Any]) -> bool:
    chosen = fetch.get("signals")  # The entry is not read as `FetchParams`, since the simulator's has other keys.
    return describe_database(database).signals if chosen is None else bool(chosen)


def _data(study: StudyResults) -> list[str]:
    segment = validate(SegmentParams, study.section("segment"), f"segment.{study.name}")
    databases, fetched = databases_of(segment.records), study.parameters.get("fetch") or {}
    is_from_physionet = any(published_name(name) in works.DATABASES for name in databases)
    via = ", through PhysioNet (Goldberger et al. 2000)" if is_from_physionet else ""
    without_signals = [name for name in databases if not _has_signals(name, fetched.get(name) or {})]
    if segment.channels:
        leads = f"The leads {join_words(segment.channels)} were"
    else:
        leads = f"One lead of each record ({', or else '.join(segment.leads)}) was"
    seconds = f"{segment.length / segment.rate:.3g} s"
    cut = f"a segment of {seconds} around each beat" if segment.around == "beats" else f"windows of {seconds}"
    denoising = _DENOISING.get(segment.denoise, " and denoised with wavelets")
    classes = list(dict.fromkeys(rule.name for rule in segment.classes))
    named_classes = f"the classes {join_words(classes)}" if len(classes) <= 20 else f"{len(classes)} classes"
    sentences = [
        f"The records came from {_sources(segment.records)}{via}.",
        f"Of {_sources(without_signals)}, only the annotations were used." if without_signals else "",
        f"{leads} read at {segment.rate} Hz{denoising}, and cut into {cut}.",
        "The other leads of a record gave further training rows." if segment.other_leads else "",
        f"Each segment was {_SCALING[segment.scale]}." if segment.scale in _SCALING else "",
        f"A segment had {study.wording.classes_per_segment} of {named_classes}.",
    ]
    if not_learned := [rule.name for rule in segment.classes if not rule.learn]:
        sentences.append(f"Segments of {join_words(not_learned)} served only as context in training.")
    if segment.per_class:
        sentences.append(f"To balance the classes, at most {segment.per_class:,} segments of each were sampled.")
    return sentences


def _images(study: StudyResults) -> str:
    encode, feature_set = study.section("encode"), study.headline.partition("/")[0]

    def encodings(section: Mapping[str, Any]) -> str:
        return join_words([works.ENCODINGS.get(name, [name])[0] for name in section["encodings"]])

    if views := encode.get("views"):
        # The headline may read a single view.
        views = {name: view for name, view in views.items() if feature_set == VIEW_PREFIX + name} or views
        drawn = [name if name == encodings(view) else f"{name} ({encodings(view)})" for name, view in views.items()]
        drawing = f"in the {'views' if drawn[1:] else 'view'} {join_words(drawn)}"
    elif encode.get("encodings"):
        drawing = f"as an image of {encode['size']} × {encode['size']} pixels ({encodings(encode)})"
    else:
        return ""
    names = [name for section in (views.values() if views else [encode]) for name in section["encodings"]]
    sources = sorted({works.ENCODINGS[name][1] for name in names if name in works.ENCODINGS})
    return f"Each segment was drawn {drawing}{f', following {join_words(sources)}' if sources else ''}."


def _backbones(study: StudyResults, names: Collection[str]) -> str:
    """Describe those of the study's backbones that have one of the `names`."""
    image_networks, extractors = [], []
    for name, backbone in study.section("embed").get("backbones", {}).items():
        if name in names and name not in study.ecg_networks:
            state = "pretrained" if backbone.get("pretrained", True) else "untrained"
            source = " (He et al. 2016)" if "resnet" in backbone["model"] else ""
            image_networks.append(f"the {state} network {backbone['model']}{source}")
    if image_networks:
        extractors.append(f"from the images by {join_words(image_networks)}")
    if set(names) & set(study.ecg_networks):
        extractors.append("from the signal by a 1-D network that was pretrained on PTB-XL (Wagner et al. 2020)")
    return f"With frozen weights, features were extracted {', and '.join(extractors)}." if extractors else ""


def _classifier(study: StudyResults) -> list[str]:
    classify, (feature_set, _, name) = study.section("classify"), study.headline.partition("/")
    backbones = list(study.section("embed").get("backbones", ()))
    if feature_set in backbones:
        backbones = [feature_set]
    elif feature_set == "descriptors":
        backbones = []
    elif feature_set == "images" or feature_set.startswith(VIEW_PREFIX):
        backbones = [backbone for backbone in backbones if backbone not in study.ecg_networks]
    reads_images = bool(set(backbones) - set(study.ecg_networks))
    sentences = [_images(study) if reads_images else "", _backbones(study, backbones)]
    if reads_images and feature_set in ("selected", "combined", "images"):
        keep = validate(SelectParams, study.section("select"), f"select.{study.name}").keep
        amount = f"{100 * keep:.3g}%" if isinstance(keep, float) else f"{keep:,}"
        sentences.append(f"The {amount} of the image features with the highest entropy in the training fold were kept.")
    for key in ("descriptors", "covariates"):
        if feature_set in ("descriptors", "combined") and classify.get(key):
            sentences.append(f"The model read the {key} {join_words(classify[key])}.")
    estimator = classify.get("estimators", {}).get(name, {})
    module, _, title = estimator.get("class", name).rpartition(":")
    if not module:
        title = title.replace("_", " ").replace("svm", "support vector machine").replace("knn", "k-nearest neighbours")
    elif module.startswith("sklearn."):
        title += " of scikit-learn (Pedregosa et al. 2011)"
    options = f" with {_options(estimator['options'])}" if estimator.get("options") else ""
    sentences.append(f"The classifier, {title}{options}, was fitted to the feature set '{feature_set}'.")
    if grid := estimator.get("tune"):
        sentences.append(f"A grid ({_options(grid)}) was searched by cross-validation inside each training fold.")
    return sentences


def _mixtures(mix: Mapping[str, Any]) -> list[str]:
    sentences = []
    if noise := mix.get("noise"):
        sentences.append(f"The training rows were augmented, with noise from {_sources(noise)}.")
    if synthetic := [title for key, title in _SYNTHETIC_ROWS.items() if mix.get(key)]:
        sentences.append(f"They also held {join_words(synthetic)}.")
    if records := mix.get("records"):
        sentences.append(
            f"Records of {_sources(records)} were also trained on. They are labelled only as a whole, and their "
            "beats were found by the beat detector."
        )
    return sentences


def _network(study: StudyResults) -> list[str]:
    train = study.section("train")
    model = train["models"][study.headline]
    fit = train["fit"] | model.get("fit", {})
    options = f" ({_options(model['options'])})" if model.get("options") else ""
    settings = {key: value for key, value in fit.items() if key != "epochs" and value != {}}
    sentences = [
        _images(study) if train["reads"] in ("images", "features") else "",
        _backbones(study, model["inputs"]) if train["reads"] == "features" else "",
        *_mixtures(study.section("mix")),
        f"The network {model['network']}{options} read the inputs {join_words(model['inputs'])}, and was trained for "
        f"{fit['epochs']} epochs{f' ({_options(settings)})' if settings else ''}.",
    ]
    if weights := train.get("class_weights"):
        sentences.append(f"The loss gave some classes another weight than 1 ({_options(weights)}).")
    if odds := train.get("odds"):
        sentences.append(f"The odds of some classes were multiplied by a factor ({_options(odds)}).")
    if merged := train.get("report_as"):
        sentences.append(
            f"The network's output for {join_words([f'{name} counted as {into}' for name, into in merged.items()])}."
        )
    if train.get("ensemble"):
        sentences.append(
            "The saved model is the mean of the networks of the patient-wise folds. It scored any fixed test set, "
            "while in cross-validation each network scored its own fold."
        )
    return sentences


def _decisions(study: StudyResults) -> list[str]:
    sentences, held_out = [], "on held-out scores inside each training fold"
    if study.units != "segments":
        sentences.append(f"A {study.units.removesuffix('s')} was scored by the mean of its segments' scores.")
    if study.description.get("kind_of_score") == "calibrated":
        sentences.append(f"The scores were calibrated by Platt scaling (Platt 1999), {held_out}.")
    if points := study.rows("operating_point"):
        labels = list(dict.fromkeys(str(point["label"]) for point in points))
        sentences.append(
            f"The threshold of {'each class' if labels[1:] else labels[0]} was chosen for a {points[0]['measure']} of "
            f"{100 * points[0]['asked']:g}%, {held_out}."
        )
    else:
        sentences.append(study.wording.decision)
    return sentences


def _protocols(study: StudyResults) -> list[str]:
    sentences = []
    for protocol in sorted(study.description["tested"], key=["patient", "validation", "random"].index):
        tested = study.description["tested"][protocol]
        n_folds = tested.get("folds")  # Earlier releases did not record it.
        design = {None: "on held-out rows", 1: "on a hold-out"}.get(n_folds, f"by {n_folds}-fold cross-validation")
        size = f"{tested['patients']:,} patients"
        if protocol == "random":
            sentences.append(f"Intra-patient scores were measured {design}, with a patient's segments on both sides.")
        elif protocol == "validation":
            sentences.append(f"Validation scores were measured on {size} outside the test set.")
        else:
            sentences.append(f"The model was tested {design} ({size}), and no patient was in both training and test.")
            if study.description.get("kind_of_score") == "calibrated" or study.rows("tuning"):
                sentences.append("In that test, the splits inside each training fold kept patients apart too.")
    return sentences


def _external(study: StudyResults) -> list[str]:
    tested = study.description["tested"]["external"]
    renamed = [
        f"{theirs} was {'left out' if ours is None else f'counted as {ours}'}"
        for theirs, ours in study.parameters["validate"][study.name].get("labels", {}).items()
    ]
    return [
        f"The saved model of the study {study.description['validates']} was applied to {tested['records']:,} records "
        f"of {tested['patients']:,} patients in the data set {study.name}, with the same preprocessing.",
        "Nothing was refitted or recalibrated, and no threshold was changed.",
        f"Of that data set's labels, {join_words(renamed)}." if renamed else "",
    ]


def describe_methods(study: StudyResults) -> Methods:
    """Return the methods of a study or an external validation. They are empty if params.yaml has no recipe for it."""
    if study.validated:
        sentences = _external(study)
    elif study.section("segment"):
        model = _classifier(study) if study.section("classify") else _network(study)
        sentences = [*_data(study), *model, *_decisions(study), *_protocols(study)]
    else:
        return Methods("", [])
    if study.description.get("without_patients"):
        sentences.append("The source did not identify patients, so each record was counted as one.")
    sentences.append(
        f"The 95% intervals are percentiles of {N_RESAMPLES:,} bootstrap resamples of whole patients (Efron and "
        "Tibshirani 1993), over a fixed set of classes, with a further margin for classes of few patients."
    )
    if baseline := study.description.get("baseline"):
        title = _SIMPLE_BASELINE if baseline.startswith("baseline/") else f"the model {baseline}"
        sentences.append(f"A paired bootstrap, without that margin, compared the model on the same folds with {title}.")
    sentences.append("The analysis was run with ecglens.")
    text = " ".join(sentence for sentence in sentences if sentence)
    subjects = {citation: f"On {title}" for title, citation in works.DATABASES.values()} | works.SUBJECTS
    references = [f"{citation}. {subject}." for citation, subject in sorted(subjects.items()) if citation in text]
    return Methods(text, [*references, "The ecglens contributors. ecglens (software)."])
