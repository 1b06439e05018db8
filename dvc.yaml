# Each stage runs once for each entry of its section in params.yaml. `deps` list the code that a stage
# imports, so that a change reruns only what it can affect.
stages:
  fetch:
    foreach: ${fetch}
    do:
      cmd: python -m stages.fetch ${key}
      deps: [stages/fetch.py, stages/common.py, ecglens/core, ecglens/records/catalogue.py, ecglens/records/fetch.py,
             ecglens/records/header.py, ecglens/records/simulate.py, ecglens/records/source.py]
      params: ["fetch.${key}"]
      outs: ["data/raw/${key}"]

  segment:
    foreach: ${segment}
    do:
      cmd: python -m stages.segment ${key}
      deps: [stages/segment.py, stages/common.py, ecglens/core, ecglens/records, ecglens/readers/dialect.py,
             ecglens/segments, data/raw]
      params: [seed, "segment.${key}"]
      outs: ["data/segments/${key}"]

  split:
    foreach: ${split}
    do:
      cmd: python -m stages.split ${key}
      deps: [stages/split.py, stages/common.py, ecglens/core, ecglens/records/catalogue.py, ecglens/splits.py,
             "data/segments/${key}/segments.csv"]
      params: [seed, "split.${key}"]
      outs: ["data/splits/${key}"]

  encode:
    foreach: ${encode}
    do:
      cmd: python -m stages.encode ${key}
      deps: [stages/encode.py, stages/common.py, ecglens/core, ecglens/images, "data/segments/${key}"]
      # The run cache overlooks every key called `size`, and would restore the old images. The dotted name counts.
      params: ["encode.${key}", "encode.${key}.size"]
      outs: ["data/images/${key}"]

  embed:
    foreach: ${embed}
    do:
      cmd: python -m stages.embed ${key}
      deps: [stages/embed.py, stages/common.py, ecglens/core, ecglens/features/backbones.py, ecglens/features/embed.py,
             "data/images/${key}"]
      params: ["embed.${key}"]
      outs: ["data/features/${key}"]

  select:
    foreach: ${select}
    do:
      cmd: python -m stages.select ${key}
      deps: [stages/select.py, stages/common.py, ecglens/core, ecglens/features/entropy.py, ecglens/splits.py,
             ecglens/records/catalogue.py, "data/features/${key}", "data/splits/${key}"]
      params: ["select.${key}"]
      outs: ["data/selections/${key}"]

  classify:
    foreach: ${classify}
    do:
      cmd: python -m stages.classify ${key}
      deps: [stages/classify.py, stages/common.py, ecglens/core, ecglens/classifiers, ecglens/features/entropy.py,
             ecglens/splits.py, ecglens/records/catalogue.py, ecglens/scores/predictions.py,
             "data/segments/${key}/segments.csv", "data/splits/${key}", "data/features/${key}", "data/selections/${key}"]
      params: [seed, "classify.${key}", "evaluate.${key}.headline"]
      outs: ["data/predictions/${key}.csv", "models/${key}"]

  train:
    foreach: ${train}
    do:
      cmd: python -m stages.train ${key}
      deps: [stages/train.py, stages/common.py, ecglens/core, ecglens/networks, ecglens/features/backbones.py,
             ecglens/splits.py, ecglens/records/catalogue.py, ecglens/scores/predictions.py,
             "data/segments/${key}/segments.csv", "data/segments/${key}/arrays", "data/splits/${key}",
             "data/${item.reads}/${key}"]
      params: [seed, "train.${key}", "evaluate.${key}.headline"]
      outs: ["data/predictions/${key}.csv", "models/${key}"]
      plots:
        - plots/${key}/learning.csv:
            {cache: false, template: stages/templates/learning.json, x: epoch, y: loss, title: "${key}: learning curves (${data_note})"}

  evaluate:
    foreach: ${evaluate}
    do:
      cmd: python -m stages.evaluate ${key}
      deps: [stages/evaluate.py, stages/common.py, ecglens/core, ecglens/records/catalogue.py, ecglens/scores/episodes.py,
             ecglens/scores/evaluation.py, ecglens/scores/metrics.py, "data/segments/${key}/counts.csv",
             "data/segments/${key}/recipe.json", "data/predictions/${key}.csv"]
      params: ["evaluate.${key}"]
      metrics:
        - metrics/${key}.json: {cache: false}
      outs:
        - metrics/${key}: {cache: false}
      plots:
        - plots/${key}/confusion.csv:
            {cache: false, template: stages/templates/confusion.json, x: predicted, y: label, title: "${key}: confusion (${data_note})"}
        - plots/${key}/roc.csv:
            {cache: false, template: stages/templates/roc.json, x: false_positive_rate, y: sensitivity, title: "${key}: ROC (${data_note})"}

  illustrate:
    foreach: ${encode}
    do:
      cmd: python -m stages.illustrate ${key}
      deps: [stages/illustrate.py, stages/common.py, ecglens/core, ecglens/figures/examples.py, "data/segments/${key}",
             "data/images/${key}"]
      plots:
        - plots/${key}/examples.png: {cache: false}

  detect:
    cmd: python -m stages.detect
    deps: [stages/detect.py, stages/common.py, ecglens/core, ecglens/detector/peaks.py, ecglens/detector/training.py,
           ecglens/networks/holter.py, ecglens/networks/inputs.py, ecglens/networks/layers.py, ecglens/networks/loop.py,
           ecglens/records, ecglens/readers/dialect.py, ecglens/segments, ecglens/scores/ec57.py, data/raw]
    params: [seed, detect]
    outs: [models/detector]
    plots:
      - plots/detector/learning.csv:
          {cache: false, template: stages/templates/learning.json, x: epoch, y: loss, title: "detector: learning curves (${data_note})"}

  evaluate_detector:
    cmd: python -m stages.evaluate_detector
    deps: [stages/evaluate_detector.py, stages/common.py, ecglens/core, ecglens/detector, ecglens/networks, ecglens/records,
           ecglens/readers/dialect.py, ecglens/segments, ecglens/scores/ec57.py, ecglens/scores/metrics.py, data/raw,
           models/detector]
    params: [detect]
    outs:
      - metrics/detector: {cache: false}

  ec57:
    cmd: python -m stages.ec57
    deps: [stages/ec57.py, stages/common.py, ecglens/core, ecglens/analysis, ecglens/detector/peaks.py,
           ecglens/classifiers, ecglens/features, ecglens/splits.py, ecglens/images, ecglens/networks,
           ecglens/readers, ecglens/records,
           ecglens/scores, ecglens/segments, data/raw, models/detector, models/holter_beats, models/holter_vtvf]
    params: [ec57]
    outs:
      - metrics/ec57: {cache: false}

  ship:
    foreach: ${ship}
    do:
      cmd: python -m stages.ship ${item}
      deps: [stages/ship.py, stages/common.py, ecglens/core, "models/${item}"]
      outs:
        - ecglens/weights/${item}: {cache: false}

  report:
    cmd: python -m stages.report
    deps: [stages/report.py, stages/common.py, ecglens/core, ecglens/figures/pages.py, ecglens/figures/results,
           ecglens/figures/style.css, metrics, plots]
    params: [report]
    metrics:
      - report/source.json: {cache: false}
    outs:
      - report/index.html: {cache: false}
      - docs/results.md: {cache: false}
