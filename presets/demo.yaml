# The studies on a small cohort of simulated patients, with tiny models. It downloads nothing.
data_note: SIMULATED

fetch:
  simulated: {patients: 12, minutes: 3, seed: 0, af_patients: 5, handhelds: 12}
  mitdb: null
  cudb: null
  vfdb: null
  svdb: null
  nsrdb: null
  chfdb: null
  stdb: null
  nstdb: null
  ltafdb: null
  afdb: null
  challenge-2017: null
  ptb-xl: null
  ptb-xl-full: null

segment:
  ventricular: {records: &patients [simulated/arr*, simulated/chf*, simulated/nsr*], per_class: 60}
  ventricular_multiview: {records: *patients, per_class: 60}
  beats17: {records: *patients, per_class: 12}
  beats17_multiview: {records: *patients, per_class: 12}
  aami5: {records: *patients, per_class: 30}
  aami5_multiview: {records: *patients, per_class: 30}
  beats5: {records: *patients, exclude: [], per_class: 40}
  beats5_multiview: {records: *patients, exclude: [], per_class: 40}
  heart_failure:
    records: *patients
    classes:
      - {name: ARR, records: [simulated/arr*]}
      - {name: CHF, records: [simulated/chf*]}
      - {name: NSR, records: [simulated/nsr*]}
    per_class: 40
  heart_failure_multiview:
    records: *patients
    classes:
      - {name: ARR, records: [simulated/arr*]}
      - {name: CHF, records: [simulated/chf*]}
      - {name: NSR, records: [simulated/nsr*]}
    per_class: 40
  ptbxl: null  # The simulated patients have neither 12 leads nor diagnoses.
  ptbxl_full: null
  ptbxl_multiview: null
  holter_beats: {records: &all [simulated/arr*, simulated/chf*, simulated/nsr*, simulated/paf*], exclude: []}
  holter_vtvf: {records: *all}
  holter_af: {records: *all, exclude: []}

split:
  ventricular: {folds: 3}
  ventricular_multiview: {folds: 3}
  beats17: {folds: 2}
  beats17_multiview: {folds: 2}
  aami5: {folds: 2}
  aami5_multiview: {folds: 2}
  beats5: {folds: 2}
  beats5_multiview: {folds: 2}
  heart_failure: {folds: 2}
  heart_failure_multiview: {folds: 2}
  ptbxl: null
  ptbxl_full: null
  ptbxl_multiview: null
  holter_beats: {folds: 2, test: &test [simulated/arr00, simulated/arr02, simulated/nsr03, simulated/paf00]}
  holter_vtvf: {folds: 2, unseen: *test}
  holter_af: {folds: 2, test: *test}

encode:
  aami5: {size: 64}
  beats5: {size: 32}
  heart_failure: {size: 32}
  ptbxl_multiview: null

embed:  # Untrained backbones, so that the demo needs no network.
  ventricular:
    backbones:
      # With the last stage the scores stay below 100%, so that a change of parameters shows in `dvc metrics diff`.
      resnet18: {input_size: 64, pretrained: false, stages: [4]}
      resnet50: {input_size: 64, pretrained: false, stages: [4]}
  ventricular_multiview: &untrained {backbones: {resnet18: {pretrained: false}}}
  beats17_multiview: *untrained
  aami5:
    backbones:
      resnet18: {input_size: 64, pretrained: false}
      resnet50: {input_size: 64, pretrained: false}
  aami5_multiview: *untrained
  beats5_multiview: *untrained
  heart_failure_multiview: *untrained
  ptbxl_multiview: null

select:
  ptbxl_multiview: null

classify:
  ventricular: {sweep: [0.1], controls: 1}
  ptbxl_multiview: null

mix:
  holter_beats: {noise: &noise [simulated/noise/*, simulated/handheld/h0*], copies: 1, retimed_copies: 0,
                 paced_excerpts: 1, unplugged_excerpts: 1, records: &handhelds [simulated/handheld/h0*]}
  holter_vtvf: {noise: *noise, copies: 1, retimed_copies: 0, impostors: 2, beat_like_signals: 1,
                ventricular_excerpts: 1, records: *handhelds}
  holter_af: {noise: *noise, retimed_copies: 0, records: *handhelds, leads_per_copy: null,
              labels: {AFIB: null, AFLT: null, SARRH: null, PAC: null, BIGU: null, TRIGU: null, PVC: null, SR: null,
                       SBRAD: null, STACH: null, SVTAC: null, PSVT: null, PACE: null}}

train:
  beats17:
    fit: {epochs: 8, batch: 16}
    models:
      cnn_2d: {options: {filters: 16}}
      cnn_1d: {options: {filters: 8}, fit: null}
      lstm: {fit: null}
      gru: {fit: null}
      plus_no_image: &baseline {options: {width: 8}, fit: {epochs: 6, batch: 16}}
  aami5:
    fit: {epochs: 8, batch: 16}
    models: {plus_no_image: *baseline}
  beats5:
    fit: {epochs: 8, batch: 16}
    models:
      all_three: {options: {filters: 4}}
      gasf: {options: {filters: 4}}
      gadf: {options: {filters: 4}}
      mtf: {options: {filters: 4}}
      plus_no_image: *baseline
  heart_failure:
    fit: {epochs: 5, batch: 16, learning_rate: 0.001, augment: null}
    models:
      resnet18: {options: {input_size: 32, pretrained: false}}
      resnet50: null
  ptbxl: null
  ptbxl_full: null
  holter_beats:
    fit: {epochs: 4, batches: 20, batch: 8, patient_cap: 1.0, learning_rate: 0.01}
    shares: null
  holter_vtvf:
    fit: {epochs: 3, batches: 30, batch: 8, patient_cap: 1.0}
    shares: null
  holter_af:
    fit: {epochs: 3, batches: 20, batch: 8, patient_cap: 1.0}
    shares: null

evaluate:
  ptbxl: null
  ptbxl_full: null
  ptbxl_multiview: null
  holter_beats: {without: []}

detect:
  records: *all
  exclude: *test
  test: *test
  noise: *noise
  noisy_copies: 1
  retimed_copies: 0
  width: 16
  depth: 4
  fit: {epochs: 3, batches: 150, batch: 16, learning_rate: 0.02, validation: 0.25}

audit:
  simulated: {records: *test, count: [beats, af, vtvf]}
  ds2: null
  folds: null
  healthy: null
  afdb: null
  handheld: null
  malignant: null
  noise: null
  resting: null
  resting_folds: null

ec57: {records: *test, skip_s: 0}

ship: []
