"""Statistics across replicates: the summary, paired contrasts, and precision targets."""
