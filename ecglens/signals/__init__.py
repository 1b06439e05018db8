"""Signal processing on plain arrays: resampling, denoising, scaling, windowing, and sets of sample spans."""
