# The PTB-XL studies on all 21,799 records at 100 Hz, with fold 10 as the test set, as in the published benchmark.
# It changes the records of every study that reads `ptb-xl`. The study ptbxl_full needs no preset.
fetch:
  ptb-xl: {records: all}

split:
  ptbxl: {test_folds: [10]}
  ptbxl_multiview: {test_folds: [10]}
