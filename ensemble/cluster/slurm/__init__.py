"""SLURM: site profiles, job scripts, and the clusters that run in jobs."""
