#!/bin/bash
# The plainest way onto a cluster: one node, and `kinsemble run`, which takes the job's CPUs and
# memory. If the job runs out of time, submit it again and it resumes.
#
#   sbatch slurm/run-in-allocation.sbatch sweep.toml results.zarr
#
#SBATCH --job-name=kinsemble
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=2:00:00
exec kinsemble run "$1" -o "$2"
