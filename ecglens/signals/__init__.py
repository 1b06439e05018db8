"""Arrays in and arrays out: resampling, denoising, scaling, gathering, runs and spans."""
