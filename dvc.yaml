# The pipeline, in the order in which it runs. A `foreach` stage runs once for each entry of its section in
# params.yaml, as in `segment@ventricular`. `deps` list the stage's script, the file that stands for the code it can
# import, `networks` if it can run a team's own code, and its data.
vars:  # What params.yaml may leave out. DVC merges these with it, and refuses to override a value.
  - {fetch: {}, segment: {}, split: {}, encode: {}, embed: {}, select: {}, classify: {}, train: {}, evaluate: {}}
  - {validate: {}, mix: {}, audit: {}}
  - chain: {default_detector: detector, default_beats: holter_beats, default_windows: holter_vtvf}

stages:
  code:  # Hash the code and list the libraries that each stage can import. `git diff data/code` shows what changed.
    cmd: python -m stages.code
    deps: [stages, networks, requirements.txt, ecglens/__init__.py, ecglens/checks, ecglens/core, ecglens/datasets,
           ecglens/evaluation, ecglens/features, ecglens/holter, ecglens/images, ecglens/io, ecglens/models,
           ecglens/provenance, ecglens/segments, ecglens/signals, ecglens/weights/chain.json,
           ecglens/weights/ecg_network.json, ecglens/weights/rules.json]
    outs:
      - data/code: {cache: false}

  check:  # Report every mistake in params.yaml before anything long runs. Its output never changes.
    cmd: python -m stages.check
    deps: [stages/check.py, data/code/check.txt]
    params: [{params.yaml: null}]
    outs: [data/checked.txt]

  fetch:  # Download a database, or simulate one.
    foreach: ${fetch}
    do:
      cmd: python -m stages.fetch ${key}
      deps: [stages/fetch.py, data/code/fetch.txt, data/checked.txt]
      params: ["fetch.${key}"]
      outs: ["data/raw/${key}"]

  index:  # List and hash the records that each study reads.
    cmd: python -m stages.index
    deps: [stages/index.py, data/code/index.txt, data/checked.txt, data/raw]
    params: [{params.yaml: null}]  # The whole file, since a section that it reads may be missing.
    outs:
      - data/lists
      - data/indexed.json: {cache: false}  # Which data this stage saw, so that `ecglens results` can mark old scores.

  segment:  # Cut the records into labelled windows or beats.
    foreach: ${segment}
    do:
      cmd: python -m stages.segment ${key}
      deps: [stages/segment.py, data/code/segment.txt, "data/lists/segment.${key}.csv"]
      params: [seed, "segment.${key}"]
      outs: ["data/segments/${key}"]

  split:  # Assign the segments to folds.
    foreach: ${split}
    do:
      cmd: python -m stages.split ${key}
      deps: [stages/split.py, data/code/split.txt, "data/segments/${key}/segments.csv",
             "data/segments/${key}/recipe.json"]
      params: [seed, "split.${key}"]
      outs: ["data/splits/${key}"]

  encode:  # Turn each segment into images.
    foreach: ${encode}
    do:
      cmd: python -m stages.encode ${key}
      deps: [stages/encode.py, data/code/encode.txt, networks, "data/segments/${key}"]
      # DVC's run cache ignores any key called `size`, and would restore old images, unless the key is named in full.
      params: ["encode.${key}", "encode.${key}.size"]
      outs: ["data/images/${key}"]

  embed:  # Compute features with frozen networks, from the images and from the signal.
    foreach: ${embed}
    do:
      cmd: python -m stages.embed ${key}
      deps: [stages/embed.py, data/code/embed.txt, networks, "data/segments/${key}", "data/images/${key}"]
      params: ["embed.${key}"]
      outs: ["data/features/${key}"]

  select:  # Rank the features by entropy, within each training fold.
    foreach: ${select}
    do:
      cmd: python -m stages.select ${key}
      deps: [stages/select.py, data/code/select.txt, "data/features/${key}", "data/splits/${key}"]
      params: ["select.${key}"]
      outs: ["data/selections/${key}"]

  classify:  # Fit classical classifiers to the features.
    foreach: ${classify}
    do:
      cmd: python -m stages.classify ${key}
      deps: [stages/classify.py, data/code/classify.txt, networks, "data/segments/${key}", "data/splits/${key}",
             "data/features/${key}", "data/selections/${key}", "data/lists/segment.${key}.csv",
             "data/lists/covariates.${key}.csv"]
      params: [seed, "classify.${key}", "evaluate.${key}"]
      outs: ["data/predictions/${key}.csv", "models/${key}"]

  train:  # Train neural networks. A study uses either `classify` or `train`.
    foreach: ${train}
    do:
      cmd: python -m stages.train ${key}
      deps: [stages/train.py, data/code/train.txt, networks, "data/segments/${key}/segments.csv",
             "data/segments/${key}/arrays", "data/splits/${key}", "data/${item.reads}/${key}",
             "data/lists/segment.${key}.csv"]
      params: [seed, "train.${key}", "evaluate.${key}"]
      outs: ["data/predictions/${key}.csv", "models/${key}"]
      plots:
        - plots/${key}/learning.csv:
            {cache: false, template: stages/templates/learning.json, x: epoch, y: loss,
             title: "${key}: learning curves (${data_note})"}

  evaluate:  # Score the predictions.
    foreach: ${evaluate}
    do:
      cmd: python -m stages.evaluate ${key}
      deps: [stages/evaluate.py, data/code/evaluate.txt, "data/segments/${key}/counts.csv",
             "data/segments/${key}/segments.csv", "data/segments/${key}/recipe.json", "data/predictions/${key}.csv",
             "data/splits/${key}", "models/${key}/model.json", "data/lists/covariates.${key}.csv",
             "data/lists/imports.${key}.json"]
      params: ["evaluate.${key}"]
      metrics:
        - metrics/${key}.json: {cache: false}
      outs:
        - metrics/${key}: {cache: false}
        - plots/${key}/curves: {cache: false}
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
      deps: [stages/illustrate.py, data/code/illustrate.txt, "data/segments/${key}", "data/images/${key}"]
      plots:
        - plots/${key}/examples.png: {cache: false}

  explain:  # Draw the errors and saliency maps.
    foreach: ${evaluate}
    do:
      cmd: python -m stages.explain ${key}
      deps: [stages/explain.py, data/code/explain.txt, networks, "data/lists/segment.${key}.csv",
             "data/segments/${key}", "data/predictions/${key}.csv", "models/${key}", "metrics/${key}",
             "plots/${key}/confusion.csv", "data/lists/covariates.${key}.csv"]
      params: ["segment.${key}"]
      outs:
        - plots/${key}/confusions.png: {cache: false}
        - plots/${key}/patients.png: {cache: false}
      plots:
        - plots/${key}/errors.png: {cache: false}
        - plots/${key}/saliency.png: {cache: false}

  validate:  # Score a study's saved model on another site's database. Nothing is fitted.
    foreach: ${validate}
    do:
      cmd: python -m stages.validate ${key}
      deps: [stages/validate.py, data/code/validate.txt, networks, "models/${item.study}",
             "data/lists/validate.${key}.csv", "data/lists/covariates.${key}.csv", "data/lists/imports.${key}.json"]
      params: ["validate.${key}", "segment.${item.study}", "evaluate.${item.study}"]
      metrics:
        - metrics/${key}.json: {cache: false}
      outs:
        - data/predictions/${key}.csv
        - metrics/${key}: {cache: false}
        - plots/${key}/curves: {cache: false}
        - plots/${key}/confusions.png: {cache: false}
        - plots/${key}/patients.png: {cache: false}
      plots:
        - plots/${key}/confusion.csv:
            {cache: false, template: stages/templates/confusion.json, x: predicted, y: label,
             title: "${key}: confusion matrix (${data_note})"}
        - plots/${key}/roc.csv:
            {cache: false, template: stages/templates/roc.json, x: false_positive_rate, y: sensitivity,
             title: "${key}: ROC curve (${data_note})"}

  report:  # Gather all scores into one page.
    cmd: python -m stages.report
    deps: [stages/report.py, data/code/report.txt, report.yaml, metrics, plots]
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
    deps: [stages/detect.py, data/code/detect.txt, data/lists/detect.csv]
    params: [seed, detect]
    outs: [models/detector]
    plots:
      - plots/detector/learning.csv:
          {cache: false, template: stages/templates/learning.json, x: epoch, y: loss,
           title: "detector: learning curves (${data_note})"}

  evaluate_detector:  # Score the beat detector.
    cmd: python -m stages.evaluate_detector
    deps: [stages/evaluate_detector.py, data/code/evaluate_detector.txt, data/lists/detect.csv, models/detector]
    params: [detect]
    outs:
      - metrics/detector: {cache: false}

  mix:  # Add noisy and weakly labelled training rows to a study, before `train`.
    foreach: ${mix}
    do:
      cmd: python -m stages.mix ${key}
      deps: [stages/mix.py, data/code/mix.txt, "data/lists/mix.${key}.csv", "data/lists/segment.${key}.csv",
             "data/segments/${key}", "data/splits/${key}", models/detector]
      params: [seed, "mix.${key}", "segment.${key}", "split.${key}"]
      outs: ["data/mixtures/${key}"]

  link:  # Collect the models that `audit` and `ec57` chain together.
    foreach: ${chain}
    do:
      cmd: python -m stages.link ${key} ${item}
      deps: [stages/link.py, data/code/link.txt, "models/${item}"]
      outs: ["data/chain/${key}"]

  audit:  # Count false and missed findings on held-out patients.
    foreach: ${audit}
    do:
      cmd: python -m stages.audit ${key}
      deps: [stages/audit.py, data/code/audit.txt, "data/lists/audit.${key}.csv", data/chain]
      params: ["audit.${key}"]
      metrics:
        - metrics/audit/${key}.json: {cache: false}
      outs:
        - metrics/audit/${key}: {cache: false}

  ec57:  # Score whole records by the ANSI/AAMI EC57 rules.
    cmd: python -m stages.ec57
    deps: [stages/ec57.py, data/code/ec57.txt, data/lists/ec57.csv, data/chain]
    params: [ec57]
    outs:
      - metrics/ec57: {cache: false}

  ship:  # Copy the models into the package.
    foreach: ${ship}
    do:
      cmd: python -m stages.ship ${item}
      deps: [stages/ship.py, data/code/ship.txt, "models/${item}"]
      outs:
        - ecglens/weights/${item}: {cache: false}
