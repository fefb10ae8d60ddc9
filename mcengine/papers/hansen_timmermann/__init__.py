"""Hansen and Timmermann: the choice of sample split in out-of-sample forecast evaluation."""
