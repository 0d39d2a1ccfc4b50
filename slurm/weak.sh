#!/bin/bash
# Weak scaling: one block of the job's shape a rank, on each number of ranks in turn, packed onto the fewest nodes.
# The table goes to the log, and the plot to the directory of the points.
#SBATCH --job-name=hpclat-weak
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=00:30:00
#SBATCH --output=%x-%j.out

hpclat=hpclat
workdir=.
job=(quickstart.toml)
mpi=
rank_counts=(1 2)

set -e
# module load ...
cd "$workdir"
# --wait ends a run that has lost a rank, instead of letting the others idle until the time limit.
launch=(srun --wait=120 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" ${mpi:+"--mpi=$mpi"})

directory=scaling/weak-$SLURM_JOB_ID
per_node=$(((SLURM_NTASKS + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))
status=0
for ranks in "${rank_counts[@]}"; do
    # A point that does not fit in memory should not cost the others.
    "${launch[@]}" --ntasks="$ranks" --nodes=$(((ranks + per_node - 1) / per_node)) \
        "$hpclat" scaling point weak "${job[@]}" --directory "$directory" --overwrite || status=$?
done
"$hpclat" scaling report "$directory"
exit "$status"
