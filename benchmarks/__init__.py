"""Speed and accuracy, measured as ratios within one run. Run with `make bench`."""
