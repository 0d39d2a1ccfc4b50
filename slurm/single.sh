#!/bin/bash
# One run. Before the time limit it writes a checkpoint and ends with status 75: submit it again to go on.
#SBATCH --job-name=hpclat
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.out
#SBATCH --open-mode=append
#SBATCH --signal=USR1@600

hpclat=hpclat
workdir=.
job=(quickstart.toml)
mpi=

set -e
# module load ...
cd "$workdir"
# --wait ends a run that has lost a rank, instead of letting the others idle until the time limit.
launch=(srun --wait=120 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" ${mpi:+"--mpi=$mpi"})

"${launch[@]}" "$hpclat" run "${job[@]}" --resume
