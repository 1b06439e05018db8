# Each section holds the parameters of one stage of dvc.yaml, with one entry per study. The settings to try first:
#   segment length   segment.<study>.length, in samples
#   image size       encode.<study>.size, in pixels (a view of a multi-view study may set its own height and width)
#   fold count       split.<study>.folds
# After a change, run `dvc repro` and then `dvc metrics diff`. ecglens's docs/parameters.md describes every key.
seed: 0
data_note: real records  # Goes into the title of each DVC plot.

segment:  # Which records to read, and how to cut and label them.
  ventricular:  # Naz et al. 2021
    records: [mitdb, cudb, vfdb]
    leads: [MLII, ECG, V5]
    rate: 250
    length: 1024
    classes:
      - {name: sinus, rhythms: [N]}
      - {name: VT/VF, rhythms: [VT, VF, VFL]}
    per_class: 2500
    spread: false  # Sample a class's segments at random, and not from each of its patients in turn.
  ventricular_multiview:  # The same segments as ventricular, with several images of each
    records: [mitdb, cudb, vfdb]
    leads: [MLII, ECG, V5]
    rate: 250
    length: 1024
    classes:
      - {name: sinus, rhythms: [N]}
      - {name: VT/VF, rhythms: [VT, VF, VFL]}
    per_class: 2500
    spread: false
    describe: [spectrum]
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
    spread: false
    describe: [median_beat, timing, strip]  # `median_beat` makes the arrays `aligned`, `difference` and `likeness`.
  beats17_multiview:  # The same segments as beats17, with several images of each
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
    spread: false
    describe: [median_beat, timing, overlay, rhythm_overlay, beat_stack, surroundings]
  aami5:  # Poudel et al.
    records: [mitdb]
    leads: [MLII, V5]
    around: beats
    rate: 125
    length: 250
    denoise: wavelet_bayes
    scale: zscore
    classes:
      - {name: N, beats: [N, L, R, e, j]}
      - {name: S, beats: [A, a, J, S]}
      - {name: V, beats: [V, E]}
      - {name: F, beats: [F]}
      - {name: Q, beats: [/, f, Q]}
    per_class: 800
    spread: false
    describe: [median_beat, timing, strip]
  aami5_multiview:  # The same segments as aami5, with several images of each
    records: [mitdb]
    leads: [MLII, V5]
    around: beats
    rate: 125
    length: 250
    denoise: wavelet_bayes
    scale: zscore
    classes:
      - {name: N, beats: [N, L, R, e, j]}
      - {name: S, beats: [A, a, J, S]}
      - {name: V, beats: [V, E]}
      - {name: F, beats: [F]}
      - {name: Q, beats: [/, f, Q]}
    per_class: 800
    spread: false
    describe: [median_beat, timing, overlay, rhythm_overlay, beat_stack, surroundings]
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
    spread: false
    describe: [median_beat, timing, strip]
  beats5_multiview:  # The same segments as beats5, with several images of each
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
    spread: false
    describe: [median_beat, timing, overlay, rhythm_overlay, beat_stack, surroundings]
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
  heart_failure_multiview:  # The same segments as heart_failure, with several images of each
    records: [mitdb, chfdb, nsrdb]
    leads: [MLII, ECG1, V5]
    rate: 128
    length: 500
    classes:
      - {name: ARR, records: [mitdb]}
      - {name: CHF, records: [chfdb]}
      - {name: NSR, records: [nsrdb]}
    per_class: 1200
    describe: [spectrum]
  ptbxl:  # The five diagnostic superclasses, as in Strodthoff et al. 2021
    records: [ptb-xl]
    exclude: [ptb-xl/no_superclass]
    channels: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
    rate: 100
    length: 1000
    denoise: bandpass  # There is no `scale`, because hypertrophy is read from the amplitude in mV.
    multi_label: true
    classes:
      - {name: NORM, labels: [NORM]}
      - {name: MI, labels: [MI]}
      - {name: STTC, labels: [STTC]}
      - {name: CD, labels: [CD]}
      - {name: HYP, labels: [HYP]}
  ptbxl_multiview:  # The same segments as ptbxl, with several images of each
    records: [ptb-xl]
    exclude: [ptb-xl/no_superclass]
    channels: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
    rate: 100
    length: 1000
    denoise: bandpass  # There is no `scale`, because hypertrophy is read from the amplitude in mV.
    multi_label: true
    classes:
      - {name: NORM, labels: [NORM]}
      - {name: MI, labels: [MI]}
      - {name: STTC, labels: [STTC]}
      - {name: CD, labels: [CD]}
      - {name: HYP, labels: [HYP]}
  ptbxl_full:  # All of PTB-XL, as in its benchmark. The shipped ECG network is this study's model.
    records: [ptb-xl-full]
    channels: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
    rate: 100
    length: 1000
    denoise: bandpass
    multi_label: true
    classes: [  # The five superclasses, and then the statements. NORM is both.
      {name: NORM, labels: [NORM]}, {name: MI, labels: [MI]}, {name: STTC, labels: [STTC]},
      {name: CD, labels: [CD]}, {name: HYP, labels: [HYP]},
      {name: NDT, labels: [NDT]}, {name: NST_, labels: [NST_]}, {name: DIG, labels: [DIG]},
      {name: LNGQT, labels: [LNGQT]}, {name: IMI, labels: [IMI]}, {name: ASMI, labels: [ASMI]},
      {name: LVH, labels: [LVH]}, {name: LAFB, labels: [LAFB]}, {name: ISC_, labels: [ISC_]},
      {name: IRBBB, labels: [IRBBB]}, {name: 1AVB, labels: [1AVB]}, {name: IVCD, labels: [IVCD]},
      {name: ISCAL, labels: [ISCAL]}, {name: CRBBB, labels: [CRBBB]}, {name: CLBBB, labels: [CLBBB]},
      {name: ILMI, labels: [ILMI]}, {name: LAO/LAE, labels: [LAO/LAE]}, {name: AMI, labels: [AMI]},
      {name: ALMI, labels: [ALMI]}, {name: ISCIN, labels: [ISCIN]}, {name: INJAS, labels: [INJAS]},
      {name: LMI, labels: [LMI]}, {name: ISCIL, labels: [ISCIL]}, {name: LPFB, labels: [LPFB]},
      {name: ISCAS, labels: [ISCAS]}, {name: INJAL, labels: [INJAL]}, {name: ISCLA, labels: [ISCLA]},
      {name: RVH, labels: [RVH]}, {name: ANEUR, labels: [ANEUR]}, {name: RAO/RAE, labels: [RAO/RAE]},
      {name: EL, labels: [EL]}, {name: WPW, labels: [WPW]}, {name: ILBBB, labels: [ILBBB]},
      {name: IPLMI, labels: [IPLMI]}, {name: ISCAN, labels: [ISCAN]}, {name: IPMI, labels: [IPMI]},
      {name: SEHYP, labels: [SEHYP]}, {name: INJIN, labels: [INJIN]}, {name: INJLA, labels: [INJLA]},
      {name: PMI, labels: [PMI]}, {name: 3AVB, labels: [3AVB]}, {name: INJIL, labels: [INJIL]},
      {name: 2AVB, labels: [2AVB]}, {name: ABQRS, labels: [ABQRS]}, {name: PVC, labels: [PVC]},
      {name: STD_, labels: [STD_]}, {name: VCLVH, labels: [VCLVH]}, {name: QWAVE, labels: [QWAVE]},
      {name: LOWT, labels: [LOWT]}, {name: NT_, labels: [NT_]}, {name: PAC, labels: [PAC]},
      {name: LPR, labels: [LPR]}, {name: INVT, labels: [INVT]}, {name: LVOLT, labels: [LVOLT]},
      {name: HVOLT, labels: [HVOLT]}, {name: TAB_, labels: [TAB_]}, {name: STE_, labels: [STE_]},
      {name: PRC(S), labels: [PRC(S)]}, {name: SR, labels: [SR]}, {name: AFIB, labels: [AFIB]},
      {name: STACH, labels: [STACH]}, {name: SARRH, labels: [SARRH]}, {name: SBRAD, labels: [SBRAD]},
      {name: PACE, labels: [PACE]}, {name: SVARR, labels: [SVARR]}, {name: BIGU, labels: [BIGU]},
      {name: AFLT, labels: [AFLT]}, {name: SVTAC, labels: [SVTAC]}, {name: PSVT, labels: [PSVT]},
      {name: TRIGU, labels: [TRIGU]}]
  holter_beats:
    records: [mitdb/DS1, mitdb/DS2, svdb, stdb, nsrdb]
    exclude: [mitdb/201]  # the same patient as 202, which is in DS2
    leads: [MLII, ECG1, ECG]
    around: beats
    rate: 128
    length: 96
    before: 42
    denoise: bandpass
    context: true
    describe: [median_beat, timing]
    other_leads: true
    classes:
      - {name: N, beats: [N, L, R, B, e, j, n]}
      - {name: S, beats: [A, a, J, S]}
      - {name: V, beats: [V, E, r]}
      - {name: F, beats: [F], learn: false}
      - {name: Q, learn: false}
  holter_vtvf:
    records: [cudb, vfdb, mitdb, svdb, nsrdb, stdb]
    leads: [MLII, ECG, ECG1, V5]
    rate: 128
    length: 512
    denoise: bandpass
    context: true
    describe: [amplitude, spectrum]
    other_leads: true
    classes:
      - {name: VT/VF, rhythms: [VT, VF, VFL]}
      - {name: other}
  holter_af:
    records: [ltafdb, mitdb/DS1, mitdb/DS2, svdb, stdb, nsrdb]
    # svdb has no rhythm notes. These four have long irregular stretches without S beats, which may well be AF.
    exclude: [mitdb/201, svdb/804, svdb/845, svdb/848, svdb/859]
    leads: [MLII, ECG1, ECG]
    around: beats
    rate: 128
    length: 96
    denoise: bandpass
    context: true
    describe: [timing, atrial]
    per_record: 6000
    classes:
      - {name: AF, rhythms: [AFIB, AFL]}
      - {name: S, beats: [A, a, J, S]}
      - {name: V, beats: [V, E, r]}
      - {name: other}

split:  # `random` is intra-patient, and `patient` is inter-patient.
  ventricular: {protocols: [random, patient], folds: 10}
  ventricular_multiview: {protocols: [random, patient], folds: 10}
  beats17: {protocols: [random, patient], folds: 5}
  beats17_multiview: {protocols: [random, patient], folds: 5}
  aami5: {protocols: [random, patient], folds: 5}
  aami5_multiview: {protocols: [random, patient], folds: 5}
  beats5: {protocols: [random, patient], folds: 4}
  beats5_multiview: {protocols: [random, patient], folds: 4}
  heart_failure: {protocols: [random, patient], folds: 3}
  heart_failure_multiview: {protocols: [random, patient], folds: 3}
  ptbxl: {protocols: [patient], given_folds: true}
  ptbxl_multiview: {protocols: [patient], given_folds: true}
  ptbxl_full: {protocols: [patient], given_folds: true, test_folds: [10]}
  holter_beats:  # One Holter model feeds the next, so all three have the same folds, and none learns from DS2.
    protocols: [patient, validation]
    folds: 4
    by_name: true  # A patient's fold follows from the name alone, so that studies share their folds.
    test: [mitdb/DS2]  # A fixed test set for `patient`. The saved model never trains on it.
  holter_vtvf:
    protocols: [patient]
    folds: 4
    by_name: true
    unseen: [mitdb/DS2]  # Unlike `test`, these are scored within the folds. The saved model never trains on them.
  holter_af: {protocols: [patient, validation], folds: 4, by_name: true, test: [mitdb/DS2]}

encode:  # The images to make of each segment.
  ventricular: {size: 32, encodings: {raster: {}}}
  ventricular_multiview:
    size: 64
    views:
      raster: {encodings: {raster: {}}}
      trace: {encodings: {trace: {}}, source: filtered, height: 32, width: 192}
      scalogram: {encodings: {scalogram: {}}, source: filtered}
  beats17: {size: 15, encodings: {raster: {}}}
  beats17_multiview:
    size: 64
    views:
      fields: {encodings: {gasf: {}, gadf: {}, mtf: {}}}
      overlay: {encodings: {overlay: {limit: 1.25}}, source: overlay}
      rhythm: {encodings: {overlay: {limit: 1.25}}, source: rhythm_overlay, height: 32, width: 128}
      matrix: {encodings: {matrix: {limit: 0.5}}, source: beat_stack}
  aami5: {size: 112, encodings: {gasf: {}, gadf: {}, mtf: {}}}
  aami5_multiview:
    size: 64
    views:
      fields: {encodings: {gasf: {}, gadf: {}, mtf: {}}}
      overlay: {encodings: {overlay: {limit: 1.25}}, source: overlay}
      rhythm: {encodings: {overlay: {limit: 1.25}}, source: rhythm_overlay, height: 32, width: 128}
      matrix: {encodings: {matrix: {limit: 0.5}}, source: beat_stack}
  beats5: {size: 64, encodings: {gasf: {}, gadf: {}, mtf: {}}}
  beats5_multiview:
    size: 64
    views:
      fields: {encodings: {gasf: {}, gadf: {}, mtf: {}}}
      overlay: {encodings: {overlay: {limit: 1.25}}, source: overlay}
      rhythm: {encodings: {overlay: {limit: 1.25}}, source: rhythm_overlay, height: 32, width: 128}
      matrix: {encodings: {matrix: {limit: 0.5}}, source: beat_stack}
  heart_failure: {size: 64, encodings: {scalogram: {}}}
  heart_failure_multiview:
    size: 64
    views:
      raster: {encodings: {raster: {}}}
      trace: {encodings: {trace: {}}, source: filtered, height: 32, width: 192}
      scalogram: {encodings: {scalogram: {}}, source: filtered}
  ptbxl_multiview:
    size: 64
    views:
      trace: {encodings: {trace: {}}, source: filtered, channels: [II], height: 48, width: 256}
      median_beat: {encodings: {trace: {limit: 2.0}}, source: detected_median_beat, width: 128}

embed:  # The frozen networks that turn images into features. `ecg_network` reads the signal instead.
  ventricular:
    backbones:  # The smaller input and the earlier stages depart from the paper: see docs/methods.md.
      resnet18: {model: timm/resnet18.a1_in1k, input_size: 96, stages: [2, 3, 4]}
      resnet50: {model: timm/resnet50.a1_in1k, input_size: 96, stages: [2, 3, 4]}
    precision: auto
  ventricular_multiview:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, input_size: native, stages: [1, 2, 3]}
      ecg: {model: ecg_network, take: [logits, pooled]}
  beats17_multiview:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, input_size: native, stages: [1, 2]}
      ecg: {model: ecg_network, take: [logits, at_beat]}
  aami5:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, input_size: 112}
      resnet50: {model: timm/resnet50.a1_in1k, input_size: 112}
    pooling: columns
    precision: auto
  aami5_multiview:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, input_size: native, stages: [1, 2]}
      ecg: {model: ecg_network, take: [logits, at_beat]}
  beats5_multiview:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, input_size: native, stages: [1, 2]}
      ecg: {model: ecg_network, take: [logits, at_beat]}
  heart_failure_multiview:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, input_size: native, stages: [1, 2, 3]}
      ecg: {model: ecg_network, take: [logits, pooled]}
  ptbxl_multiview:
    backbones:
      resnet18: {model: timm/resnet18.a1_in1k, input_size: native, stages: [1, 2, 3]}

select:  # The share of the features that entropy selection keeps.
  ventricular: {keep: 0.5, bins: 32}
  ventricular_multiview: {keep: 0.5, bins: 32}
  beats17_multiview: {keep: 0.5, bins: 32}
  aami5_multiview: {keep: 0.5, bins: 32}
  beats5_multiview: {keep: 0.5, bins: 32}
  heart_failure_multiview: {keep: 0.5, bins: 32}
  ptbxl_multiview: {keep: 0.5, bins: 32}

classify:  # The classifiers to fit to the features.
  ventricular:
    classifiers: [linear_svm, quadratic_svm, cubic_svm, linear_discriminant, fine_knn, medium_knn, cubic_knn,
                  weighted_knn, subspace_discriminant, subspace_knn]
    sweep: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
    controls: 3
  ventricular_multiview: {classifiers: [cubic_svm], descriptors: [spectrum], calibrate: true}
  beats17_multiview: {classifiers: [cubic_svm], descriptors: [timing, likeness], calibrate: true}
  aami5_multiview: {classifiers: [cubic_svm], descriptors: [timing, likeness], calibrate: true}
  beats5_multiview: {classifiers: [cubic_svm], descriptors: [timing, likeness], calibrate: true}
  heart_failure_multiview: {classifiers: [cubic_svm], descriptors: [spectrum], calibrate: true}
  ptbxl_multiview: {classifiers: [cubic_svm], calibrate: true}

mix:  # Extra training rows for the Holter studies.
  holter_beats:
    noise: [nstdb, challenge-2017/learn]
    copies: 3
    retimed_copies: 1  # Few patients have long runs of S beats.
    artefacts: true
    paced_excerpts: 12  # No training patient is paced.
    unplugged_excerpts: 12
    records: [challenge-2017/learn]
    labels: {N: 1, A: 1}
  holter_vtvf:
    noise: [nstdb, challenge-2017/learn]
    copies: 2
    retimed_copies: 1  # No database has runs of VT in so many shapes.
    impostors: 6  # Simulated non-ECG signals, such as a pulse wave or EMG, labelled as noise.
    beat_like_signals: 3
    ventricular_excerpts: 2  # Simulated smooth VT and VF, which the model would otherwise take for a non-ECG signal.
    learn_noise_marked: false  # The rhythm labels of vfdb's noisy stretches are often wrong.
    records: [challenge-2017/learn]
    labels: {N: 1, A: 1, O: 1, "~": 4}
  holter_af:
    noise: [nstdb, challenge-2017/learn]
    copies: 1
    retimed_copies: 1  # Otherwise nearly all AF with a signal is handheld, and the model would take the look of a
                       # Holter recording just before each QRS complex, where a P wave would be, as a sign of no AF.
    timing_copies: 1
    records: [challenge-2017/learn, ptb-xl/learn]
    # Copies per label: challenge-2017's three, then PTB-XL's. Six copies of four leads use each of 12 leads twice.
    labels: {N: 1, A: 2, O: 1, AFIB: 6, AFLT: 6, SARRH: 3, PAC: 3, BIGU: 3, TRIGU: 3, PVC: 2, SR: 1, SBRAD: 1, STACH: 1,
             SVTAC: 1, PSVT: 1, PACE: 1}
    leads_per_copy: 4

train:  # The neural networks to train.
  beats17:
    reads: images
    fit: {epochs: 40, batch: 32, learning_rate: 0.003, weight_decay: 0.05, label_smoothing: 0.1, augment: {shift_raster: 0.015}}
    models:
      cnn_2d: {network: raster_cnn, inputs: [raster], options: {filters: 32}}
      cnn_1d: {network: raster_cnn, inputs: [raster], options: {filters: 16, axes: 1}, protocols: [random], fit: {epochs: 12}}
      lstm: {network: raster_rnn, inputs: [raster], options: {cell: lstm, units: 128, dense: 128}, protocols: [random],
             fit: {epochs: 20}}
      gru: {network: raster_rnn, inputs: [raster], options: {cell: gru, units: 128, dense: 128}, protocols: [random],
            fit: {epochs: 20}}
      plus_no_image: {network: fusion, inputs: [signals, aligned, difference, likeness, timing, strip],
                      fit: {epochs: 30, batch: 48, learning_rate: 0.004, weight_decay: 0.1, label_smoothing: 0.1, augment: {gain: 0.3}}}
  aami5:
    reads: features
    fit: {epochs: 20, learning_rate: 0.002, label_smoothing: 0.1}
    models:
      resnet18: {network: feature_lstm, inputs: [resnet18], options: {units: 64}}
      resnet50: {network: feature_lstm, inputs: [resnet50], options: {units: 128, dropout: 0.5}}
      plus_no_image: {network: fusion, inputs: [signals, aligned, difference, likeness, timing, strip],
                      fit: {epochs: 16, batch: 48, learning_rate: 0.004, weight_decay: 0.1, label_smoothing: 0.1, augment: {}}}
  beats5:
    reads: images
    fit: {epochs: 12, batch: 32, learning_rate: 0.004, weight_decay: 0.05, label_smoothing: 0.05}
    models:
      all_three: {network: deep_cnn, inputs: [gasf, gadf, mtf], options: {filters: 8, dense: 64, dropout: 0.0}}
      gasf: {network: deep_cnn, inputs: [gasf], options: {filters: 8, dense: 64, dropout: 0.0}, protocols: [random],
             fit: {epochs: 4}}
      gadf: {network: deep_cnn, inputs: [gadf], options: {filters: 8, dense: 64, dropout: 0.0}, protocols: [random],
             fit: {epochs: 4}}
      mtf: {network: deep_cnn, inputs: [mtf], options: {filters: 8, dense: 64, dropout: 0.0}, protocols: [random],
             fit: {epochs: 4}}
      plus_no_image: {network: fusion, inputs: [signals, aligned, difference, likeness, timing, strip],
                      fit: {epochs: 16, batch: 48, learning_rate: 0.004, weight_decay: 0.1, label_smoothing: 0.1, augment: {}}}
  heart_failure:
    reads: images
    fit: {epochs: 6, batch: 32, learning_rate: 0.002, label_smoothing: 0.1, augment: {roll_time: 0.5}}
    models:
      resnet18: {network: finetuned, inputs: [scalogram], options: {backbone: timm/resnet18.a1_in1k, input_size: 64}}
      resnet50: {network: finetuned, inputs: [scalogram], options: {backbone: timm/resnet50.a1_in1k, input_size: 64},
                 protocols: [random], fit: {epochs: 2}}
  ptbxl:
    reads: segments
    fit: {epochs: 30, batch: 32, learning_rate: 0.005, weight_decay: 0.1, validation: 0.1}
    models:
      cnn_1d: {network: signal_cnn, inputs: [signals], options: {crop: 250, width: 96, depth: 2}}
  ptbxl_full:
    reads: segments
    # An epoch of 816 batches is three passes over folds 1 to 8. Scoring fold 9 after each pass would be slow.
    fit: {epochs: 5, batches: 816, optimiser: muon, learning_rate: 0.008, weight_decay: 0.1, precision: float32,
          augment: {drop_leads: 0.4, gain: 0.08}, refit_head: 0.0015, validation_folds: [9], save_as: float16}
    models:
      ecg_network: {network: ecg_network, inputs: [signals], options: {crop: 384}}
    class_weights: {NORM: 3, MI: 3, STTC: 3, CD: 3, HYP: 3}
    calibrate: true  # The calibration and the thresholds are fitted on fold 9.
    lead_subsets: {lead_I: [I], lead_II: [II]}  # Fold 10 is also scored with each of these leads alone.
  holter_beats:
    reads: mixtures
    fit: {epochs: 10, batches: 200, batch: 24, run: 40, short_runs: 0.15, balance: 0.7, patient_cap: 0.05, learning_rate: 0.004,
          weight_decay: 0.1, augment: {invert: 0.5, gain: 0.2}}
    models:
      full: {network: contextual, inputs: [signals, difference, likeness, timing], options: {width: 56, dropout: 0.15}}
    shares: {challenge-2017: 0.15}  # This database's share of the training samples.
    ensemble: true
  holter_vtvf:
    reads: mixtures
    fit: {epochs: 20, batches: 200, batch: 20, run: 16, short_runs: 0.25, balance: 0.7, patient_cap: 0.05, learning_rate: 0.004,
          weight_decay: 0.05, augment: {invert: 0.5}}
    models:
      full: {network: contextual, inputs: [signals, amplitude, spectrum], options: {width: 48, depth: 3, time: pooled}}
    report_as: {noise: other}
    odds: {VT/VF: 4}  # Multiplies the odds of VT/VF, which trades specificity for sensitivity.
    shares: {challenge-2017: 0.15}
    ensemble: true
  holter_af:
    reads: mixtures
    fit: {epochs: 10, batches: 200, batch: 24, run: 96, short_runs: 0.3, balance: 0.5, patient_cap: 0.05, learning_rate: 0.005,
          weight_decay: 0.05}
    models:
      full: {network: contextual, inputs: [timing, atrial], options: {width: 40, depth: 5, dropout: 0.0}}
    report_as: {S: other, V: other}
    shares: {challenge-2017: 0.2, ptb-xl: 0.15}
    ensemble: true

evaluate:  # `headline` is the model whose scores go into metrics/<study>.json, and which is saved.
  ventricular: {headline: selected/cubic_svm, positive: VT/VF}
  ventricular_multiview: {headline: combined/cubic_svm, positive: VT/VF}
  beats17: {headline: cnn_2d}
  beats17_multiview: {headline: combined/cubic_svm}
  aami5: {headline: resnet50}
  aami5_multiview: {headline: combined/cubic_svm}
  beats5: {headline: all_three}
  beats5_multiview: {headline: combined/cubic_svm}
  heart_failure: {headline: resnet18}
  heart_failure_multiview: {headline: combined/cubic_svm}
  ptbxl: {headline: cnn_1d, unit: record}
  ptbxl_multiview: {headline: fused/cubic_svm, unit: record}
  ptbxl_full:
    headline: ecg_network
    unit: record
    class_groups:
      superclasses: {classes: [NORM, MI, STTC, CD, HYP], labelled_only: true}  # Leaves out records without a superclass.
      statements: {exclude: [MI, STTC, CD, HYP]}
  holter_beats:
    headline: full
    excused: {Q: [N, S, V, artefact]}  # As in Wang et al. 2021, a fusion beat counts against the class that it is called.
    without: [mitdb/232]
  holter_vtvf:
    headline: full
    positive: VT/VF
    rhythms: {VF: [VF, VFL], VT: [VT], sinus: [N], unannotated: [unknown]}
    episodes: true
  holter_af: {headline: full, positive: AF, rhythms: {fibrillation: [AFIB], flutter: [AFL], sinus: [N]}}

fetch:  # The PhysioNet databases to download.
  mitdb: {version: 1.0.0}
  cudb: {version: 1.0.0}
  vfdb: {version: 1.0.0}
  svdb: {version: 1.0.0}
  nsrdb:  # day-long records: only the head of the signal is fetched
    version: 1.0.0
    minutes: 20
    annotators: [atr]
    annotated: ["16265", "16273", "16483", "16773", "16795", "17453", "18184", "19090", "19140"]
  chfdb: {version: 1.0.0, minutes: 20}
  stdb: {version: 1.0.0}
  nstdb: {version: 1.0.0}
  ltafdb: {version: 1.0.0, signals: false}
  afdb: {version: 1.0.0, signals: false}
  challenge-2017: {version: 1.0.0}
  ptb-xl: {version: 1.0.3}  # The first 1,987 records. The preset ptbxl_all takes all 21,799.
  ptb-xl-full: {version: 1.0.3, records: all}  # The same database, with all 21,799 records.

detect:  # The Holter tool's beat detector. This section and those below it serve `ecglens analyze`.
  records: [mitdb/DS1, svdb, stdb]
  exclude: [mitdb/201]
  test: [mitdb/DS2]
  leads: [MLII, ECG1, ECG]
  noise: [nstdb, challenge-2017/learn]
  noisy_copies: 3
  retimed_copies: 1
  width: 48
  depth: 6
  fit: {epochs: 10, batches: 800, batch: 32, learning_rate: 0.008, validation: 0.12, augment: {invert: 0.5, gain: 0.4}}

chain:  # The models that `audit` and `ec57` score together.
  detector: detector
  beats: holter_beats
  windows: holter_vtvf
  rhythm: holter_af

audit:
  ds2: {records: [mitdb/DS2], count: [beats, af, vtvf]}
  folds: {records: [mitdb/DS1, svdb], exclude: [mitdb/201], count: [beats, vtvf], ablate: true}
  healthy: {records: [nsrdb/16265, nsrdb/16273, nsrdb/16483, nsrdb/16773, nsrdb/16795, nsrdb/17453, nsrdb/18184,
                      nsrdb/19090, nsrdb/19140], count: [beats, af, vtvf], ablate: true}
  afdb: {records: [afdb], count: [af]}
  handheld: {records: [challenge-2017/score], count: [label]}
  malignant: {records: [cudb, vfdb, mitdb/paced], count: [vtvf], ablate: true}
  noise: {records: [mitdb/DS2], count: [beats, af, vtvf], noise: [nstdb/em], snr_db: 0}
  resting: {records: [ptb-xl/score], count: [resting]}
  resting_folds: {records: ["ptb-xl/fold0[5-8]/*"], count: [resting], ablate: true}  # Half of the training folds, to save time.

ec57: {records: [mitdb/DS2]}

ship: [detector, holter_beats, holter_vtvf, holter_af]  # copied into the package, for `ecglens analyze`
