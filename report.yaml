# The prose and the published figures that the report shows beside each study. Nothing here enters a score.
# Notes on a study that params.yaml lacks are ignored. Every key is described in docs/parameters.md.
studies:
  ventricular:
    about: >-
      Separates ventricular tachycardia, flutter and fibrillation from sinus rhythm. Each window is folded into a raster
      image, and a classifier reads the features that pretrained CNNs extract from it.
    source: Naz et al. 2021
    published: 0.976
    summary_caveat: The database that a segment comes from gives much of its label away.
    models: {fused/cubic_svm: 0.966, selected/cubic_svm: 0.976, selected/linear_svm: 0.935, selected/quadratic_svm: 0.96,
             selected/fine_knn: 0.938, selected/medium_knn: 0.938, selected/cubic_knn: 0.931, selected/weighted_knn: 0.931}
    caveat: >-
      The database gives much of the label away, because most sinus rhythm comes from mitdb and most VT/VF from cudb and
      vfdb. The published figures use AlexNet, VGG19 and Inception-v3, which scored 91.2, 92.1 and 92.5 on their own.
      The backbones and layers here differ from the paper's.
  ventricular_multiview:
    about: >-
      Separates ventricular tachycardia, flutter and fibrillation from sinus rhythm, on the segments and folds of the
      study ventricular. A frozen CNN extracts features from several images of each window, and one classifier reads
      those that entropy selection keeps.
    multiview_of: ventricular
    caveat: >-
      The database gives much of the label away, because most sinus rhythm comes from mitdb and most VT/VF from cudb and
      vfdb. The intra-patient score also rewards recognising the patient.

  beats17:
    about: Classifies a beat into 17 classes of beat and rhythm, with a small CNN on the raster image of that beat.
    source: de Santana et al. 2021
    measure: precision
    published: 0.9231
    summary_caveat: &neighbour_leak >-
      The multi-view recipe and the baseline also read the neighbouring beats, which can be training beats under the
      intra-patient protocol. Some classes come from only a few patients, which limits the inter-patient scores.
    models: {cnn_2d: 0.9231, cnn_1d: 0.5227, lstm: 0.6813, gru: 0.6351}
    caveat: >-
      SDHB, VFL and WPW each come from one patient, so no model can learn them under the inter-patient protocol.
      The signal-based baseline reads the signal around a beat, which can contain training beats under the intra-patient
      protocol.
  beats17_multiview:
    about: >-
      Classifies a beat into 17 classes of beat and rhythm, from several images of it and of the beats around it.
      The segments and folds are those of the study beats17.
    multiview_of: beats17
    caveat: >-
      The intra-patient split puts each patient on both sides, and views of the neighbouring beats widen that leak,
      because a test image can contain training beats. SDHB, VFL and WPW each come from one patient, so no model can
      learn them under the inter-patient protocol.

  aami5:
    about: >-
      Classifies a beat into the five AAMI classes, with an LSTM on the features that a frozen CNN extracts from the
      beat's GASF, GADF and MTF images.
    source: Poudel et al.
    published: 0.87
    summary_caveat: *neighbour_leak
    models: {resnet50: 0.84}
    caveat: >-
      The published 87.0 uses VGG16. Two patients have most of the F beats, and four have nearly all Q beats.
      The signal-based baseline reads the signal around a beat, which can contain training beats under the intra-patient
      protocol.
  aami5_multiview:
    about: >-
      Classifies a beat into the five AAMI classes, from several images of it and of the beats around it.
      The segments and folds are those of the study aami5.
    multiview_of: aami5
    caveat: >-
      The intra-patient split puts each patient on both sides, and views of the neighbouring beats widen that leak,
      because a test image can contain training beats. Two patients have most of the F beats, and four have nearly all
      Q beats.

  beats5:
    about: Classifies five kinds of beat, with a network of 13 convolutions on the beat's GASF, GADF and MTF images.
    source: Jat et al. 2024
    published: 0.9671
    summary_caveat: *neighbour_leak
    models: {all_three: 0.9671, gasf: 0.8881, gadf: 0.8698, mtf: 0.8999}
    caveat: >-
      LBB and RBB come from a handful of patients, so an inter-patient fold learns each of them from very few.
      The signal-based baseline reads the signal around a beat, which can contain training beats under the intra-patient
      protocol.
  beats5_multiview:
    about: >-
      Classifies a beat into five kinds, from several images of it and of the beats around it.
      The segments and folds are those of the study beats5.
    multiview_of: beats5
    caveat: >-
      The intra-patient split puts each patient on both sides, and views of the neighbouring beats widen that leak,
      because a test image can contain training beats. LBB and RBB come from a handful of patients, so an inter-patient
      fold learns each of them from very few.

  heart_failure:
    about: >-
      Classifies a window as arrhythmia, heart failure or normal sinus rhythm, with a CNN that is fine-tuned on
      scalograms.
    source: Daydulo et al. 2023
    published: 0.992
    summary_caveat: >-
      Each class is a database of its own, so a model can learn the recorder instead of the disease. The published
      score is of ResNet50, and the reproduced one of ResNet18.
    models: {resnet50: 0.992}
    caveat: >-
      Each class comes from a database of its own, so under either protocol a model can learn to recognise the recorder
      instead of the disease.
  heart_failure_multiview:
    about: >-
      Classifies a window as arrhythmia, heart failure or normal sinus rhythm, from several images of it. The segments
      and folds are those of the study heart_failure.
    multiview_of: heart_failure
    caveat: >-
      Each class comes from a database of its own, so under either protocol a model can learn to recognise the recorder
      instead of the disease. The intra-patient score also rewards recognising the patient.

  ptbxl:
    about: >-
      Gives each 12-lead PTB-XL record any of the five diagnostic superclasses, with a 1-D CNN on the signal. The folds
      are the database's own, and keep each patient's records together.
    group: PTB-XL
    measure: auroc
    summary_caveat: Scores on the default subset, about a tenth of PTB-XL, cannot be compared with published ones.
    caveat: &ptbxl_subset >-
      By default this study uses about a tenth of PTB-XL and tests on all ten folds. The published benchmark uses the
      whole database and tests on fold 10, so its figures cannot be compared with these.
  ptbxl_multiview:
    about: The task and folds of ptbxl, with images of the leads, a frozen CNN and one classifier per superclass.
    multiview_of: ptbxl
    caveat: *ptbxl_subset
  ptbxl_full:
    about: >-
      Gives each of PTB-XL's 21,799 records any of 71 statements and five superclasses, with the ECG network. Folds 1 to
      8 train, fold 9 calibrates, and fold 10 tests, with all leads and with lead I or lead II alone.
    group: PTB-XL
    measure: auroc
    summary_caveat: This is the mean over all 75 classes, most of which are rare.
    caveat: >-
      The benchmark of Strodthoff et al. 2021 reports 0.930 for its best single CNN, which compares with the class group
      of the superclasses. It used version 1.0.1, which has 38 more records. The labels here came from a copy whose
      table is rebuilt from an earlier release than 1.0.3, so a few may differ from PhysioNet's.

  holter_beats:
    about: >-
      Labels every annotated beat as N, S or V. The inter-patient test set is DS2, and the validation folds are made
      from the training records.
    group: The models of ecglens analyze
    source: Wang et al. 2021
    measure: f1
    published: 0.915
    summary_caveat: &more_patients The published models were trained on fewer patients.
    published_protocol: patient
    others:
      - work: de Chazal et al. 2004
        scores: {S_sensitivity: 0.759, S_precision: 0.385, V_sensitivity: 0.777, V_precision: 0.819}
      - work: Mondéjar-Guerra et al. 2019
        scores: {S_sensitivity: 0.781, S_precision: 0.497, V_sensitivity: 0.947, V_precision: 0.939}
      - work: Wang et al. 2021
        scores: {S_sensitivity: 0.746, S_precision: 0.895, V_sensitivity: 0.957, V_precision: 0.932}
    caveat: >-
      Wang et al. do not print their mean F1, so it is derived from their table. As in their paper, a fusion beat counts
      as a false positive of the predicted class, and the escape beats e and j count as N. This model was trained on
      more patients than the published ones. Record 232 has three quarters of DS2's S beats, so one patient decides that
      score.
  holter_vtvf:
    about: Decides for every 4 s window of every record whether it is VT/VF, whatever its rhythm or noise.
    group: The models of ecglens analyze
    measure: sensitivity
    caveat: >-
      Published VT/VF detectors were scored on other selections of data, so their figures cannot be compared with these.
      This model's design was chosen with the scores of all its folds known, so they are optimistic.
  holter_af:
    about: >-
      Decides for every annotated beat whether it lies in atrial fibrillation or flutter. The inter-patient test set is
      DS2. The audits score whole episodes.
    group: The models of ecglens analyze
    measure: f1
    caveat: >-
      ltafdb is used without its signals, so its beats have RR intervals only. svdb has no rhythm annotations, and is
      treated as free of AF.
