# What `ecglens study list` says about the built-in studies. No stage reads this file, so editing it reruns nothing.

download_mb:  # What `fetch` reads of each database, in millions of bytes, counted on a mirror.
  mitdb: 94
  cudb: 7
  vfdb: 35
  svdb: 36
  nsrdb: 11
  chfdb: 13
  stdb: 9
  nstdb: 6
  ltafdb: 18
  afdb: 2
  challenge-2017: 78
  ptb-xl: 60
  ptb-xl-full: 548

# `minutes` is the rough time on 2 cores in float32, without the download. A Holter study's includes the detector.
# The whole demo leaves out the studies that have `in_demo: false`.
studies:
  ventricular: {minutes: 9, about: VT/VF or sinus rhythm}
  ventricular_multiview: {minutes: 2, about: "VT/VF or sinus rhythm, several images"}
  beats17: {minutes: 7, about: 17 classes of beat and rhythm}
  beats17_multiview: {minutes: 2, about: "17 classes, several images", in_demo: false}
  aami5: {minutes: 9, about: the 5 AAMI beat classes}
  aami5_multiview: {minutes: 2, about: "the 5 AAMI classes, several images"}
  beats5: {minutes: 10, about: 5 kinds of beat}
  beats5_multiview: {minutes: 2, about: "5 kinds of beat, several images", in_demo: false}
  heart_failure: {minutes: 16, about: "arrhythmia, heart failure or normal"}
  heart_failure_multiview: {minutes: 2, about: "heart failure, several images", in_demo: false}
  ptbxl: {minutes: 8, about: "5 diagnoses from 12 leads, 1-D CNN"}
  ptbxl_multiview: {minutes: 3, about: "5 diagnoses from 12 leads, images"}
  ptbxl_full: {minutes: 13, about: "75 diagnoses, on all of PTB-XL", in_demo: false}
  holter_beats: {minutes: 15, about: "Holter tool: N, S or V beats"}
  holter_vtvf: {minutes: 15, about: "Holter tool: VT/VF episodes"}
  holter_af: {minutes: 14, about: "Holter tool: atrial fibrillation"}
