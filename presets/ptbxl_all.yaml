# The PTB-XL studies on all 21,799 records at 100 Hz, with fold 10 as the test set, as in the published benchmark.
# It has never been run, because only the first 1,987 records were available.
fetch:
  ptb-xl: {records: all}

split:
  ptbxl: {test_folds: [10]}
  ptbxl_multiview: {test_folds: [10]}
