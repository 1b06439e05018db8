# The pipeline, in the order in which it runs. A `foreach` stage runs once for each entry of its section in
# params.yaml, as in `segment@ventricular`. `deps` list the stage's script, the packages that it imports, and its data.
vars:  # What params.yaml may leave out. DVC merges these with it, and refuses to override a value.
  - {fetch: {}, segment: {}, split: {}, encode: {}, embed: {}, select: {}, classify: {}, train: {}, evaluate: {}}
  - {mix: {}, audit: {}}
  - chain: {default_detector: detector, default_beats: holter_beats, default_windows: holter_vtvf}

stages:
  check:  # Report every mistake in params.yaml before anything long runs. Its output never changes.
    cmd: python -m stages.check
    deps: [stages/check.py, stages/common.py, ecglens/checks, ecglens/core, ecglens/datasets,
           ecglens/evaluation/report, ecglens/evaluation/scores, ecglens/features, ecglens/holter/analysis,
           ecglens/holter/audit, ecglens/holter/detector, ecglens/holter/training, ecglens/images, ecglens/io/wfdb,
           ecglens/models/classifiers, ecglens/models/networks, ecglens/segments, ecglens/signals]
    params: [{params.yaml: null}]
    outs: [data/checked.txt]

  fetch:  # Download a database, or simulate one.
    foreach: ${fetch}
    do:
      cmd: python -m stages.fetch ${key}
      deps: [stages/fetch.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/io/wfdb,
             data/checked.txt]
      params: ["fetch.${key}"]
      outs: ["data/raw/${key}"]

  index:  # List and hash the records that each study reads.
    cmd: python -m stages.index
    deps: [stages/index.py, stages/common.py, ecglens/checks, ecglens/core, ecglens/datasets, ecglens/io/wfdb,
           ecglens/signals,
           data/checked.txt, data/raw]
    params: [{params.yaml: null}]  # The whole file, since a section that it reads may be missing.
    outs: [data/lists]

  segment:  # Cut the records into labelled windows or beats.
    foreach: ${segment}
    do:
      cmd: python -m stages.segment ${key}
      deps: [stages/segment.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/io/wfdb, ecglens/segments,
             ecglens/signals,
             "data/lists/segment.${key}.csv"]
      params: [seed, "segment.${key}"]
      outs: ["data/segments/${key}"]

  split:  # Assign the segments to folds.
    foreach: ${split}
    do:
      cmd: python -m stages.split ${key}
      deps: [stages/split.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/segments/splits,
             "data/segments/${key}/segments.csv", "data/segments/${key}/recipe.json"]
      params: [seed, "split.${key}"]
      outs: ["data/splits/${key}"]

  encode:  # Turn each segment into images.
    foreach: ${encode}
    do:
      cmd: python -m stages.encode ${key}
      deps: [stages/encode.py, stages/common.py, ecglens/core, ecglens/images, ecglens/signals,
             "data/segments/${key}"]
      # DVC's run cache ignores any key called `size`, and would restore old images, unless the key is named in full.
      params: ["encode.${key}", "encode.${key}.size"]
      outs: ["data/images/${key}"]

  embed:  # Compute image features with frozen networks.
    foreach: ${embed}
    do:
      cmd: python -m stages.embed ${key}
      deps: [stages/embed.py, stages/common.py, ecglens/core, ecglens/features, ecglens/images, ecglens/signals,
             "data/images/${key}"]
      params: ["embed.${key}"]
      outs: ["data/features/${key}"]

  select:  # Rank the features by entropy, within each training fold.
    foreach: ${select}
    do:
      cmd: python -m stages.select ${key}
      deps: [stages/select.py, stages/common.py, ecglens/core, ecglens/features, ecglens/segments/splits,
             "data/features/${key}", "data/splits/${key}"]
      params: ["select.${key}"]
      outs: ["data/selections/${key}"]

  classify:  # Fit classical classifiers to the features.
    foreach: ${classify}
    do:
      cmd: python -m stages.classify ${key}
      deps: [stages/classify.py, stages/common.py, ecglens/core, ecglens/features, ecglens/models/classifiers,
             ecglens/models/predictions, ecglens/segments/splits,
             "data/segments/${key}", "data/splits/${key}", "data/features/${key}", "data/selections/${key}"]
      params: [seed, "classify.${key}", "evaluate.${key}.headline"]
      outs: ["data/predictions/${key}.csv", "models/${key}"]

  train:  # Train neural networks. A study uses either `classify` or `train`.
    foreach: ${train}
    do:
      cmd: python -m stages.train ${key}
      deps: [stages/train.py, stages/common.py, ecglens/core, ecglens/features, ecglens/models/networks,
             ecglens/models/predictions, ecglens/segments/splits,
             "data/segments/${key}/segments.csv", "data/segments/${key}/arrays", "data/splits/${key}",
             "data/${item.reads}/${key}", networks]
      params: [seed, "train.${key}", "evaluate.${key}.headline"]
      outs: ["data/predictions/${key}.csv", "models/${key}"]
      plots:
        - plots/${key}/learning.csv:
            {cache: false, template: stages/templates/learning.json, x: epoch, y: loss,
             title: "${key}: learning curves (${data_note})"}

  evaluate:  # Score the predictions.
    foreach: ${evaluate}
    do:
      cmd: python -m stages.evaluate ${key}
      deps: [stages/evaluate.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/evaluation/scores,
             ecglens/signals,
             "data/segments/${key}/counts.csv", "data/segments/${key}/recipe.json", "data/predictions/${key}.csv"]
      params: ["evaluate.${key}"]
      metrics:
        - metrics/${key}.json: {cache: false}
      outs:
        - metrics/${key}: {cache: false}
      plots:
        - plots/${key}/confusion.csv:
            {cache: false, template: stages/templates/confusion.json, x: predicted, y: label,
             title: "${key}: confusion matrix (${data_note})"}
        - plots/${key}/roc.csv:
            {cache: false, template: stages/templates/roc.json, x: false_positive_rate, y: sensitivity,
             title: "${key}: ROC curve (${data_note})"}

  illustrate:  # Draw example segments beside their images.
    foreach: ${encode}
    do:
      cmd: python -m stages.illustrate ${key}
      deps: [stages/illustrate.py, stages/common.py, ecglens/core, ecglens/evaluation/plots, ecglens/images,
             ecglens/signals,
             "data/segments/${key}", "data/images/${key}"]
      plots:
        - plots/${key}/examples.png: {cache: false}

  explain:  # Draw the errors and saliency maps.
    foreach: ${evaluate}
    do:
      cmd: python -m stages.explain ${key}
      deps: [stages/explain.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/evaluation/explanation,
             ecglens/evaluation/plots, ecglens/features, ecglens/images, ecglens/io/wfdb, ecglens/models/classifiers,
             ecglens/models/inference, ecglens/models/networks, ecglens/segments, ecglens/signals,
             "data/lists/segment.${key}.csv", "data/segments/${key}", "data/predictions/${key}.csv", "models/${key}",
             "metrics/${key}", "plots/${key}/confusion.csv"]
      params: ["segment.${key}"]
      outs:
        - plots/${key}/confusions.png: {cache: false}
        - plots/${key}/patients.png: {cache: false}
      plots:
        - plots/${key}/errors.png: {cache: false}
        - plots/${key}/saliency.png: {cache: false}

  report:  # Gather all scores into one page.
    cmd: python -m stages.report
    deps: [stages/report.py, stages/common.py, ecglens/core, ecglens/evaluation/pages, ecglens/evaluation/report,
           ecglens/evaluation/scores,
           report.yaml, metrics, plots]
    params: [{params.yaml: null}]
    metrics:
      - report/source.json: {cache: false}
    outs:
      - report/index.html: {cache: false}
      - report/scores.svg: {cache: false}
      - report/views.svg: {cache: false}
      - docs/results.md: {cache: false}
      - docs/results: {cache: false}

  # ---------- The Holter tool: the models of `ecglens analyze`, and their audits ----------
  # `ecglens study add` and `ecglens study remove` add and remove these stages as the project's studies need them.

  detect:  # Train the beat detector.
    cmd: python -m stages.detect
    deps: [stages/detect.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/holter/detector,
           ecglens/holter/training, ecglens/io/wfdb, ecglens/models/networks, ecglens/segments/augment,
           ecglens/segments/descriptors, ecglens/signals,
           data/lists/detect.csv]
    params: [seed, detect]
    outs: [models/detector]
    plots:
      - plots/detector/learning.csv:
          {cache: false, template: stages/templates/learning.json, x: epoch, y: loss,
           title: "detector: learning curves (${data_note})"}

  evaluate_detector:  # Score the beat detector.
    cmd: python -m stages.evaluate_detector
    deps: [stages/evaluate_detector.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/evaluation/scores,
           ecglens/holter/detector, ecglens/holter/training, ecglens/io/wfdb, ecglens/models/networks,
           ecglens/segments/augment, ecglens/segments/descriptors, ecglens/signals,
           data/lists/detect.csv, models/detector]
    params: [detect]
    outs:
      - metrics/detector: {cache: false}

  mix:  # Add noisy and weakly labelled training rows to a study, before `train`.
    foreach: ${mix}
    do:
      cmd: python -m stages.mix ${key}
      deps: [stages/mix.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/holter/detector,
             ecglens/holter/training, ecglens/io/wfdb, ecglens/models/networks, ecglens/segments, ecglens/signals,
             "data/lists/mix.${key}.csv", "data/lists/segment.${key}.csv", "data/segments/${key}",
             "data/splits/${key}", models/detector]
      params: [seed, "mix.${key}", "segment.${key}", "split.${key}"]
      outs: ["data/mixtures/${key}"]

  link:  # Collect the models that `audit` and `ec57` chain together.
    foreach: ${chain}
    do:
      cmd: python -m stages.link ${key} ${item}
      deps: [stages/link.py, stages/common.py, ecglens/core,
             "models/${item}"]
      outs: ["data/chain/${key}"]

  audit:  # Count false and missed findings on held-out patients.
    foreach: ${audit}
    do:
      cmd: python -m stages.audit ${key}
      deps: [stages/audit.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/evaluation/scores,
             ecglens/features, ecglens/holter/analysis, ecglens/holter/audit, ecglens/holter/detector,
             ecglens/holter/training, ecglens/images, ecglens/io, ecglens/models/classifiers, ecglens/models/inference,
             ecglens/models/networks, ecglens/segments, ecglens/signals,
             "data/lists/audit.${key}.csv", data/chain]
      params: ["audit.${key}"]
      metrics:
        - metrics/audit/${key}.json: {cache: false}
      outs:
        - metrics/audit/${key}: {cache: false}

  ec57:  # Score whole records by the ANSI/AAMI EC57 rules.
    cmd: python -m stages.ec57
    deps: [stages/ec57.py, stages/common.py, ecglens/core, ecglens/datasets, ecglens/evaluation/scores,
           ecglens/features, ecglens/holter/analysis, ecglens/holter/audit, ecglens/holter/detector, ecglens/images,
           ecglens/io, ecglens/models/classifiers, ecglens/models/inference, ecglens/models/networks, ecglens/segments,
           ecglens/signals,
           data/lists/ec57.csv, data/chain]
    params: [ec57]
    outs:
      - metrics/ec57: {cache: false}

  ship:  # Copy the models into the package.
    foreach: ${ship}
    do:
      cmd: python -m stages.ship ${item}
      deps: [stages/ship.py, stages/common.py, ecglens/core,
             "models/${item}"]
      outs:
        - ecglens/weights/${item}: {cache: false}
