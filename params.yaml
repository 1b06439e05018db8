# One section a stage, one entry a study. Every key is described in docs/parameters.md.
seed: 0
data_note: real records  # goes into the title of each DVC plot

fetch:
  mitdb: {version: 1.0.0}
  cudb: {version: 1.0.0}
  vfdb: {version: 1.0.0}
  svdb: {version: 1.0.0}
  nsrdb: {version: 1.0.0, minutes: 20}  # day-long records: only the head is fetched
  chfdb: {version: 1.0.0, minutes: 20}

segment:
  ventricular:  # Naz et al. 2021
    records: [mitdb, cudb, vfdb]
    leads: [MLII, ECG, V5]
    rate: 250
    length: 1024
    classes:
      - {name: sinus, rhythms: [N]}
      - {name: VT/VF, rhythms: [VT, VF, VFL]}
    per_class: 2500
  beats17:  # de Santana et al. 2021
    records: [mitdb]
    leads: [MLII, V5]
    around: beats
    rate: 360
    length: 225
    before: 100
    classes:
      - {name: NSR, rhythms: [N], beats: [N]}
      - {name: APB, rhythms: [N], beats: [A]}
      - {name: PVC, rhythms: [N], beats: [V]}
      - {name: F, rhythms: [N], beats: [F]}
      - {name: LBBB, rhythms: [N], beats: [L]}
      - {name: RBBB, rhythms: [N], beats: [R]}
      - {name: AFL, rhythms: [AFL]}
      - {name: AFIB, rhythms: [AFIB]}
      - {name: SVTA, rhythms: [SVTA]}
      - {name: WPW, rhythms: [PREX]}
      - {name: B, rhythms: [B]}
      - {name: T, rhythms: [T]}
      - {name: VT, rhythms: [VT]}
      - {name: IVR, rhythms: [IVR]}
      - {name: VFL, rhythms: [VFL], beats: ["!"]}
      - {name: SDHB, rhythms: [BII]}
      - {name: PR, rhythms: [P]}
    per_class: 150
  aami5:  # Poudel et al.
    records: [mitdb]
    leads: [MLII, V5]
    around: beats
    rate: 125
    length: 250
    denoise: wavelet
    scale: zscore
    classes:
      - {name: N, beats: [N, L, R, e, j]}
      - {name: S, beats: [A, a, J, S]}
      - {name: V, beats: [V, E]}
      - {name: F, beats: [F]}
      - {name: Q, beats: [/, f, Q]}
    per_class: 800
  beats5:  # Jat et al. 2024
    records: [mitdb]
    exclude: [mitdb/paced]
    leads: [MLII]
    around: beats
    rate: 360
    length: 390
    before: 130
    scale: zscore
    classes:
      - {name: NOR, beats: [N]}
      - {name: APC, beats: [A]}
      - {name: PVC, beats: [V]}
      - {name: LBB, beats: [L]}
      - {name: RBB, beats: [R]}
    per_class: 641
  heart_failure:  # Daydulo et al. 2023
    records: [mitdb, chfdb, nsrdb]
    leads: [MLII, ECG1, V5]
    rate: 128
    length: 500
    classes:
      - {name: ARR, records: [mitdb]}
      - {name: CHF, records: [chfdb]}
      - {name: NSR, records: [nsrdb]}
    per_class: 1200
  holter_beats:
    records: [mitdb/DS1, mitdb/DS2, svdb]
    exclude: [mitdb/201]  # the same patient as 202, which is in DS2
    leads: [MLII, ECG1]
    around: beats
    rate: 128
    length: 96
    before: 42
    denoise: bandpass
    context: true
    other_leads: true
    noisy_copies: 1
    retimed_copies: 2
    classes:
      - {name: N, beats: [N, L, R, B, e, j, n]}
      - {name: S, beats: [A, a, J, S]}
      - {name: V, beats: [V, E, r]}
      - {name: F, beats: [F], learn: false}
      - {name: Q, learn: false}
  holter_vtvf:
    records: [cudb, vfdb, mitdb, svdb, nsrdb]
    leads: [MLII, ECG, ECG1, V5]
    rate: 128
    length: 512
    denoise: bandpass
    context: true
    other_leads: true
    noisy_copies: 2
    classes:
      - {name: VT/VF, rhythms: [VT, VF, VFL]}
      - {name: other}

split:
  ventricular: {protocols: [random, patient], folds: 10}
  beats17: {protocols: [random, patient], folds: 5}
  aami5: {protocols: [random, patient], folds: 5}
  beats5: {protocols: [random, patient], folds: 3, holdout: {random: 0.2}}
  heart_failure: {protocols: [random, patient], folds: 3, holdout: {random: 0.2}}
  holter_beats: {protocols: [patient, validation], folds: 4, test: [mitdb/DS2]}
  holter_vtvf: {protocols: [patient], folds: 5, unseen: [mitdb/DS2]}  # so that the ec57 stage meets new patients

encode:
  ventricular: {size: 32, encodings: {raster: {}}}
  beats17: {size: 15, encodings: {raster: {}}}
  aami5: {size: 112, encodings: {gasf: {}, gadf: {}, mtf: {}}}
  beats5: {size: 64, encodings: {gasf: {}, gadf: {}, mtf: {}}}
  heart_failure: {size: 64, encodings: {scalogram: {}}}
  holter_beats: {size: 12, encodings: {scalogram: {voices: 3}}}
  holter_vtvf: {size: 24, encodings: {scalogram: {voices: 4}}}

embed:
  ventricular:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, size: 224}
      resnet50: {model: timm/resnet50.a1_in1k, size: 224}
    precision: auto
  aami5:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, size: 112}
      resnet50: {model: timm/resnet50.a1_in1k, size: 112}
    pooling: columns
    precision: auto

select:
  ventricular: {keep: 0.5, bins: 32}

classify:
  ventricular:
    classifiers: [linear_svm, quadratic_svm, cubic_svm, linear_discriminant, fine_knn, medium_knn, cubic_knn,
                  weighted_knn, subspace_discriminant, subspace_knn]
    sweep: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]

train:
  beats17:
    reads: images
    fit: {epochs: 30, batch: 32, learning_rate: 0.003, weight_decay: 0.05, label_smoothing: 0.1, augment: {tilt_raster: 0.1, shift_raster: 0.01}}
    models:
      cnn_2d: {network: raster_cnn, inputs: [raster], options: {filters: 48}}
  aami5:
    reads: features
    fit: {epochs: 15, learning_rate: 0.002}
    models:
      resnet18: {network: feature_lstm, inputs: [resnet18]}
      resnet50: {network: feature_lstm, inputs: [resnet50]}

evaluate:
  ventricular: {headline: selected/cubic_svm, positive: VT/VF}
  beats17: {headline: cnn_2d}
  aami5: {headline: resnet50}

ship: [detector, holter_beats, holter_vtvf]

detect:
  records: [mitdb/DS1, svdb]
  exclude: [mitdb/201]
  test: [mitdb/DS2]
  leads: [MLII, ECG1]
  noisy_copies: 2
  width: 32
  depth: 6
  fit: {epochs: 10, batches: 800, batch: 32, learning_rate: 0.008, validation: 0.12, augment: {invert: 0.5, gain: 0.4}}
