# Each stage runs once for each entry of its section in params.yaml. `deps` list the code that a stage
# imports, so that a change reruns only what it can affect. Stages that train nothing name whole packages where they
# import most of one, because DVC slows with each entry of its lock.
vars:  # Sections that an older params.yaml lacks. DVC merges these with what it has.
  - mix: {}
  - audit: {}
  - chain: {detector: detector, beats: holter_beats, windows: holter_vtvf}

stages:
  fetch:
    foreach: ${fetch}
    do:
      cmd: python -m stages.fetch ${key}
      deps: [stages/fetch.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/core/text.py, ecglens/records/catalogue.py,
             ecglens/records/fetch.py, ecglens/records/header.py, ecglens/records/simulate.py,
             ecglens/records/source.py, ecglens/records/tables.py]
      params: ["fetch.${key}"]
      outs: ["data/raw/${key}"]

  index:
    cmd: python -m stages.index
    deps: [stages/index.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
           ecglens/core/files.py, ecglens/core/params.py, ecglens/core/text.py, ecglens/records/catalogue.py,
           ecglens/records/listing.py, ecglens/records/tables.py,
           data/raw]
    params: [{params.yaml: null}]  # whole, since a section that it reads may be missing
    outs: [data/lists]

  segment:
    foreach: ${segment}
    do:
      cmd: python -m stages.segment ${key}
      deps: [stages/segment.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/augment/noise.py,
             ecglens/augment/retime.py, ecglens/augment/views.py, ecglens/context, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/core/resources.py, ecglens/core/text.py,
             ecglens/core/workers.py, ecglens/records/annotations.py, ecglens/records/catalogue.py,
             ecglens/records/database.py, ecglens/records/header.py, ecglens/records/listing.py,
             ecglens/records/marks.py, ecglens/records/tables.py, ecglens/segments, ecglens/signals,
             "data/lists/segment.${key}.csv"]
      params: [seed, "segment.${key}"]
      outs: ["data/segments/${key}"]

  split:
    foreach: ${split}
    do:
      cmd: python -m stages.split ${key}
      deps: [stages/split.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/records/catalogue.py, ecglens/splits,
             "data/segments/${key}/segments.csv"]
      params: [seed, "split.${key}"]
      outs: ["data/splits/${key}"]

  encode:
    foreach: ${encode}
    do:
      cmd: python -m stages.encode ${key}
      deps: [stages/encode.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/core/resources.py, ecglens/core/workers.py,
             ecglens/images,
             "data/segments/${key}"]
      # The run cache overlooks every key called `size`, and would restore the old images. The dotted name counts.
      params: ["encode.${key}", "encode.${key}.size"]
      outs: ["data/images/${key}"]

  embed:
    foreach: ${embed}
    do:
      cmd: python -m stages.embed ${key}
      deps: [stages/embed.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/device.py,
             ecglens/core/errors.py, ecglens/core/files.py, ecglens/core/params.py, ecglens/core/resources.py,
             ecglens/core/workers.py, ecglens/features/backbones.py, ecglens/features/embed.py,
             "data/images/${key}"]
      params: ["embed.${key}"]
      outs: ["data/features/${key}"]

  select:
    foreach: ${select}
    do:
      cmd: python -m stages.select ${key}
      deps: [stages/select.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/features/entropy.py, ecglens/splits/fits.py,
             "data/features/${key}", "data/splits/${key}"]
      params: ["select.${key}"]
      outs: ["data/selections/${key}"]

  classify:
    foreach: ${classify}
    do:
      cmd: python -m stages.classify ${key}
      deps: [stages/classify.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/classifiers,
             ecglens/core/errors.py, ecglens/core/files.py, ecglens/core/params.py, ecglens/core/resources.py,
             ecglens/core/saved.py, ecglens/core/workers.py, ecglens/features/entropy.py,
             ecglens/scores/predictions.py, ecglens/splits/fits.py,
             "data/segments/${key}/segments.csv", "data/splits/${key}", "data/features/${key}",
             "data/selections/${key}"]
      params: [seed, "classify.${key}", "evaluate.${key}.headline"]
      outs: ["data/predictions/${key}.csv", "models/${key}"]

  mix:
    foreach: ${mix}
    do:
      cmd: python -m stages.mix ${key}
      deps: [stages/mix.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/augment, ecglens/context,
             ecglens/core, ecglens/detector/peaks.py, ecglens/mixing, ecglens/networks/holter.py,
             ecglens/networks/inputs.py, ecglens/networks/layers.py, ecglens/networks/loop.py,
             ecglens/records/annotations.py, ecglens/records/catalogue.py, ecglens/records/database.py,
             ecglens/records/header.py, ecglens/records/listing.py, ecglens/records/marks.py,
             ecglens/records/tables.py, ecglens/scores/ec57.py, ecglens/segments, ecglens/signals, ecglens/splits,
             "data/lists/mix.${key}.csv", "data/lists/segment.${key}.csv", "data/segments/${key}",
             "data/splits/${key}", models/detector]
      params: [seed, "mix.${key}", "segment.${key}", "split.${key}"]
      outs: ["data/mixtures/${key}"]

  train:
    foreach: ${train}
    do:
      cmd: python -m stages.train ${key}
      deps: [stages/train.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/device.py,
             ecglens/core/errors.py, ecglens/core/files.py, ecglens/core/params.py, ecglens/core/resources.py,
             ecglens/core/saved.py, ecglens/core/workers.py, ecglens/features/backbones.py, ecglens/networks,
             ecglens/scores/predictions.py, ecglens/splits/dealing.py, ecglens/splits/fits.py,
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
      deps: [stages/evaluate.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/records/catalogue.py, ecglens/scores/breakdowns.py,
             ecglens/scores/episodes.py, ecglens/scores/evaluation.py, ecglens/scores/metrics.py,
             ecglens/signals/spans.py,
             "data/segments/${key}/counts.csv", "data/segments/${key}/recipe.json", "data/predictions/${key}.csv"]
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
      deps: [stages/illustrate.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/figures/examples.py,
             "data/segments/${key}", "data/images/${key}"]
      plots:
        - plots/${key}/examples.png: {cache: false}

  explain:
    foreach: ${evaluate}
    do:
      cmd: python -m stages.explain ${key}
      deps: [stages/explain.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/analysis/cases.py,
             ecglens/analysis/models.py, ecglens/analysis/saliency.py, ecglens/classifiers, ecglens/context,
             ecglens/core, ecglens/detector/peaks.py, ecglens/features, ecglens/figures/evidence.py, ecglens/images,
             ecglens/networks, ecglens/records, ecglens/segments/cutting.py, ecglens/segments/params.py,
             ecglens/signals,
             "data/lists/segment.${key}.csv", "data/segments/${key}", "data/predictions/${key}.csv", "models/${key}",
             "metrics/${key}", "plots/${key}/confusion.csv"]
      params: ["segment.${key}"]
      outs:
        - plots/${key}/confusions.png: {cache: false}
        - plots/${key}/patients.png: {cache: false}
      plots:
        - plots/${key}/errors.png: {cache: false}
        - plots/${key}/saliency.png: {cache: false}

  detect:
    cmd: python -m stages.detect
    deps: [stages/detect.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/augment,
           ecglens/context/nearby.py, ecglens/core/device.py, ecglens/core/errors.py, ecglens/core/files.py,
           ecglens/core/params.py, ecglens/core/saved.py, ecglens/core/text.py, ecglens/core/workers.py,
           ecglens/detector/peaks.py, ecglens/detector/training.py, ecglens/networks/holter.py,
           ecglens/networks/inputs.py, ecglens/networks/layers.py, ecglens/networks/loop.py,
           ecglens/records/annotations.py, ecglens/records/catalogue.py, ecglens/records/database.py,
           ecglens/records/header.py, ecglens/records/listing.py, ecglens/records/marks.py, ecglens/records/tables.py,
           ecglens/scores/ec57.py, ecglens/signals/denoising.py, ecglens/signals/gathering.py,
           ecglens/signals/resampling.py, ecglens/signals/spans.py,
           data/lists/detect.csv]
    params: [seed, detect]
    outs: [models/detector]
    plots:
      - plots/detector/learning.csv:
          {cache: false, template: stages/templates/learning.json, x: epoch, y: loss, title: "detector: learning curves (${data_note})"}

  evaluate_detector:
    cmd: python -m stages.evaluate_detector
    deps: [stages/evaluate_detector.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/augment,
           ecglens/context/nearby.py, ecglens/core, ecglens/detector, ecglens/networks/holter.py,
           ecglens/networks/inputs.py, ecglens/networks/layers.py, ecglens/networks/loop.py, ecglens/records,
           ecglens/scores/ec57.py, ecglens/scores/metrics.py, ecglens/signals,
           data/lists/detect.csv, models/detector]
    params: [detect]
    outs:
      - metrics/detector: {cache: false}

  link:
    foreach: ${chain}
    do:
      cmd: python -m stages.link ${key} ${item}
      deps: [stages/link.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/core/saved.py,
             "models/${item}"]
      outs: ["data/chain/${key}"]

  audit:
    foreach: ${audit}
    do:
      cmd: python -m stages.audit ${key}
      deps: [stages/audit.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/analysis, ecglens/augment,
             ecglens/classifiers, ecglens/context, ecglens/core, ecglens/detector/peaks.py, ecglens/features,
             ecglens/images, ecglens/networks, ecglens/readers/leads.py, ecglens/readers/names.py, ecglens/records,
             ecglens/scores, ecglens/segments/cutting.py, ecglens/segments/params.py, ecglens/signals,
             ecglens/splits/dealing.py,
             "data/lists/audit.${key}.csv", data/chain]
      params: ["audit.${key}"]
      metrics:
        - metrics/audit/${key}.json: {cache: false}
      outs:
        - metrics/audit/${key}: {cache: false}

  ec57:
    cmd: python -m stages.ec57
    deps: [stages/ec57.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/analysis, ecglens/classifiers,
           ecglens/context, ecglens/core, ecglens/detector/peaks.py, ecglens/features, ecglens/images,
           ecglens/networks, ecglens/readers, ecglens/records, ecglens/scores, ecglens/segments/cutting.py,
           ecglens/segments/params.py, ecglens/signals,
           data/lists/ec57.csv, data/chain]
    params: [ec57]
    outs:
      - metrics/ec57: {cache: false}

  ship:
    foreach: ${ship}
    do:
      cmd: python -m stages.ship ${item}
      deps: [stages/ship.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
             ecglens/core/files.py, ecglens/core/params.py, ecglens/core/saved.py,
             "models/${item}"]
      outs:
        - ecglens/weights/${item}: {cache: false}

  report:
    cmd: python -m stages.report
    deps: [stages/report.py, stages/__init__.py, stages/common.py, stages/warm.py, ecglens/core/errors.py,
           ecglens/core/files.py, ecglens/core/params.py, ecglens/figures/pages.py, ecglens/figures/results,
           ecglens/scores/audit.py, ecglens/scores/metrics.py, ecglens/scores/spread.py,
           ecglens/figures/style.css, metrics, plots]
    params: [report]
    metrics:
      - report/source.json: {cache: false}
    outs:
      - report/index.html: {cache: false}
      - report/scores.svg: {cache: false}
      - docs/results.md: {cache: false}
