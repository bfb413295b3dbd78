#!/bin/bash
# Ten simulated seconds of 3.9 million neurons. From this folder: sbatch ranks.slurm
# If the job is killed or runs out of time, submit it again: it goes on from its last checkpoint.
#SBATCH --job-name=sparsehawk
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=02:00:00
#SBATCH --requeue

# Load your site's MPI here, and activate the environment that has sparsehawk and mpi4py.
# `srun --mpi=list` names the ways in which srun can start that MPI; add --mpi=pmix if it is needed.

srun --kill-on-bad-exit=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    python -m mpi4py ranks.py "${1:-spikes}" 50 10
