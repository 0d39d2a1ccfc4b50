#!/bin/bash
# A long run that requeues itself at each time limit, until its steps are done. `scancel` ends it for good.
#SBATCH --job-name=hpclat
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.out
#SBATCH --open-mode=append
#SBATCH --signal=USR1@600
#SBATCH --requeue

hpclat=hpclat
workdir=.
job=(quickstart.toml)
mpi=
most_restarts=100

set -e
# module load ...
cd "$workdir"
# --wait ends a run that has lost a rank, instead of letting the others idle until the time limit.
launch=(srun --wait=120 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" ${mpi:+"--mpi=$mpi"})

# Status 75 means "stopped early, with a checkpoint". If srun killed the other ranks when the first one
# left with it, that status would be lost.
status=0
"${launch[@]}" --kill-on-bad-exit=0 "$hpclat" run "${job[@]}" --resume || status=$?

if ((status != 75)); then
    exit "$status"
elif ((${SLURM_RESTART_COUNT:-0} >= most_restarts)); then
    echo "Not requeued after $most_restarts restarts. Submit the script again to go on." >&2
    exit "$status"
fi
echo "Requeueing job $SLURM_JOB_ID."
scontrol requeue "$SLURM_JOB_ID"
