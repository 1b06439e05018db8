# Every study on a small cohort of simulated patients, with tiny models. It downloads nothing.
data_note: SIMULATED

fetch:
  simulated: {patients: 12, minutes: 3, seed: 0}
  mitdb: null
  cudb: null
  vfdb: null
  svdb: null
  nsrdb: null
  chfdb: null

segment:
  ventricular: {records: [simulated], per_class: 60}
  beats17: {records: [simulated], per_class: 12}
  aami5: {records: [simulated], per_class: 30}
  beats5: {records: [simulated], exclude: [], per_class: 40}
  heart_failure:
    records: [simulated]
    classes:
      - {name: ARR, records: [simulated/arr*]}
      - {name: CHF, records: [simulated/chf*]}
      - {name: NSR, records: [simulated/nsr*]}
    per_class: 40
  holter_beats: {records: [simulated], exclude: [], retimed_copies: 1}
  holter_vtvf: {records: [simulated], retimed_copies: 0}

split:
  ventricular: {folds: 3}
  beats17: {folds: 2}
  aami5: {folds: 2}
  beats5: {folds: 2}
  heart_failure: {folds: 2}
  holter_beats: {folds: 2, test: [simulated/arr00, simulated/arr02, simulated/nsr03]}
  holter_vtvf: {folds: 2, unseen: [simulated/arr00, simulated/arr02, simulated/nsr03]}

encode:
  aami5: {size: 64}
  beats5: {size: 32}
  heart_failure: {size: 32}

embed:  # Untrained backbones, so that the demo needs no network.
  ventricular:
    backbones:
      resnet18: {input_size: 64, pretrained: false}
      resnet50: {input_size: 64, pretrained: false}
  aami5:
    backbones:
      resnet18: {input_size: 64, pretrained: false}
      resnet50: {input_size: 64, pretrained: false}

classify:
  ventricular: {sweep: [0.1, 0.5]}

train:
  beats17:
    fit: {epochs: 8, batch: 16}
    models:
      cnn_2d: {options: {filters: 16}}
      cnn_1d: {options: {filters: 8}}
  aami5:
    fit: {epochs: 8, batch: 16}
  beats5:
    fit: {epochs: 8, batch: 16}
    models:
      all_three: {options: {filters: 4}}
      gasf: {options: {filters: 4}}
      gadf: {options: {filters: 4}}
      mtf: {options: {filters: 4}}
  heart_failure:
    fit: {epochs: 5, batch: 16, learning_rate: 0.001, augment: null}
    models:
      resnet18: {options: {input_size: 32, pretrained: false}}
      resnet50: null
  holter_beats:
    fit: {epochs: 2, batches: 15, batch: 8, patient_cap: 1.0, learning_rate: 0.01}
    models:
      full: {fit: {epochs: 6}}
  holter_vtvf:
    fit: {epochs: 3, batches: 30, batch: 8, patient_cap: 1.0}

evaluate:
  holter_beats: {without: []}

detect:
  records: [simulated]
  exclude: [simulated/arr00, simulated/arr02, simulated/nsr03]
  test: [simulated/arr00, simulated/arr02, simulated/nsr03]
  noisy_copies: 1
  retimed_copies: 0
  width: 16
  depth: 4
  fit: {epochs: 3, batches: 150, batch: 16, learning_rate: 0.02, validation: 0.25}

ec57: {records: [simulated/arr00, simulated/arr02, simulated/nsr03], skip_s: 0}

ship: []
