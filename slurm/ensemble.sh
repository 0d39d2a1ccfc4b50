#!/bin/bash
# An ensemble as a job array: member i runs with seed first_seed + i, in a directory of its own.
# Submit it again to continue the members that met the time limit; finished ones keep their results.
#SBATCH --job-name=hpclat-ensemble
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --output=%x-%A-%a.out
#SBATCH --open-mode=append
#SBATCH --signal=USR1@600
#SBATCH --array=0-7

hpclat=hpclat
workdir=.
job=(quickstart.toml)
mpi=
first_seed=1
directory=runs/ensemble

set -e
# module load ...
cd "$workdir"
# --wait ends a run that has lost a rank, instead of letting the others idle until the time limit.
launch=(srun --wait=120 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" ${mpi:+"--mpi=$mpi"})

seed=$((first_seed + SLURM_ARRAY_TASK_ID))
"${launch[@]}" "$hpclat" run "${job[@]}" --resume --set "seed=$seed" --set "output.directory=$directory/seed-$seed"
