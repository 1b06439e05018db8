"""The works that a study's methods paragraph cites. docs/credit.md has the licences of the databases."""

# By the name of a database. Each is cited together with PhysioNet.
DATABASES = {
    "mitdb": ("the MIT-BIH Arrhythmia Database", "Moody and Mark 2001"),
    "svdb": ("the MIT-BIH Supraventricular Arrhythmia Database", "Greenwald 1990"),
    "vfdb": ("the MIT-BIH Malignant Ventricular Ectopy Database", "Greenwald 1986"),
    "cudb": ("the Creighton University Ventricular Tachyarrhythmia Database", "Nolle et al. 1986"),
    "nsrdb": ("the MIT-BIH Normal Sinus Rhythm Database", "Goldberger et al. 2000"),
    "chfdb": ("the BIDMC Congestive Heart Failure Database", "Baim et al. 1986"),
    "ltafdb": ("the Long Term AF Database", "Petrutiu, Sahakian and Swiryn 2007"),
    "afdb": ("the MIT-BIH Atrial Fibrillation Database", "Moody and Mark 1983"),
    "stdb": ("the MIT-BIH ST Change Database", "Albrecht 1983"),
    "nstdb": ("the MIT-BIH Noise Stress Test Database", "Moody, Muldrow and Mark 1984"),
    "challenge-2017": ("the PhysioNet/CinC Challenge 2017", "Clifford et al. 2017"),
    "ptb-xl": ("PTB-XL", "Wagner et al. 2020"),
}

# By the name of an encoding: its name in a sentence, and the work that introduced it.
ENCODINGS = {
    "gasf": ("Gramian angular summation field", "Wang and Oates 2015"),
    "gadf": ("Gramian angular difference field", "Wang and Oates 2015"),
    "mtf": ("Markov transition field", "Wang and Oates 2015"),
    "matrix": ("electrocardiomatrix", "Salinas-Martínez et al. 2021"),
}

# What each citation is, where the paragraph does not say it already.
SUBJECTS = {
    "Goldberger et al. 2000": "PhysioBank, PhysioToolkit, and PhysioNet. Circulation 101(23)",
    "Wagner et al. 2020": "PTB-XL, a large publicly available electrocardiography dataset. Scientific Data 7",
    "Wang and Oates 2015": "Imaging time-series to improve classification and imputation. IJCAI",
    "Salinas-Martínez et al. 2021": "On the electrocardiomatrix as the input of a CNN. Frontiers in Physiology 12",
    "He et al. 2016": "Deep residual learning for image recognition. CVPR",
    "Platt 1999": "Probabilistic outputs for support vector machines. Advances in Large Margin Classifiers",
    "Pedregosa et al. 2011": "Scikit-learn: machine learning in Python. Journal of Machine Learning Research 12",
    "Efron and Tibshirani 1993": "An Introduction to the Bootstrap. Chapman & Hall",
}
