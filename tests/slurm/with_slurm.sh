#!/usr/bin/env bash
# Run a command beside a private one-node SLURM (Debian: slurm-wlm, munge, iproute2). Needs root.
#
#     tests/slurm/with_slurm.sh python -m pytest tests/slurm
#
# slurm.conf keeps the daemons and srun on loopback, but has no say over the MPI libraries. So all runs
# in a new network namespace, whose only interface is loopback; that also frees SLURM's fixed ports.
# A process namespace sees to it that no job outlives this script, even when it is killed.
set -euo pipefail

PATH=$PATH:/usr/sbin:/sbin

skip() {
    echo "Skipping the SLURM tests: $1"
    # CI sets this, so that a skip cannot pass for a success.
    [[ -z ${HPCLAT_REQUIRE_SLURM-} ]]
    exit
}

if [[ ${1-} != --inside ]]; then
    for program in slurmctld slurmd sbatch munged ip unshare; do
        command -v $program >/dev/null || skip "$program is not installed."
    done
    ((EUID == 0)) || skip "their private SLURM needs root."
    apart=(unshare --net --uts --pid --mount-proc --kill-child --)
    "${apart[@]}" true || skip "no namespaces can be made here."
    exec "${apart[@]}" bash "$0" --inside "$@"
fi
shift
ip link set lo up
# getaddrinfo resolves nothing for SLURM while 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
hostname localhost
# MPICH names its shared memory after the job's number, which starts at 1 each time here.
mount --types tmpfs --options mode=1777 tmpfs /dev/shm
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=self,vader
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

home=$(mktemp -d /tmp/hpclat-slurm.XXXXXX)
chmod 755 "$home"
# An enclosing allocation, and the user's defaults, belong to another cluster.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SRUN_@}"
export SLURM_CONF=$home/slurm.conf HPCLAT_TEST_SLURM=$home
daemons=()

stop() {
    local status=$?
    # Jobs first: their processes would outlive the daemons.
    timeout 10 scancel --full --signal=KILL --user=root 2>/dev/null || true
    for _ in {1..50}; do
        [[ -n $(timeout 2 squeue --noheader 2>/dev/null) ]] || break
        sleep 0.2
    done
    for ((i = ${#daemons[@]} - 1; i >= 0; i--)); do
        kill "${daemons[i]}" 2>/dev/null || true
        wait "${daemons[i]}" 2>/dev/null || true
    done
    ((status == 0)) || tail --lines=10 "$home"/slurm*.log >&2
    rm -rf "$home"
}
trap stop EXIT
trap 'exit 143' INT TERM

wait_for() {
    local deadline=$((SECONDS + 30))
    while ((SECONDS < deadline)); do
        "$@" && return
        sleep 0.2
    done
    echo "The test SLURM did not start: $* failed for 30 s" >&2
    return 1
}
node_is_idle() { [[ $(timeout 2 sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }

mkdir "$home/state" "$home/spool"
echo CgroupPlugin=cgroup/v1 >"$home/cgroup.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge.socket,cred_expire=5
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
TmpFS=$home
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/pgid
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=test Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF

mungekey --create --keyfile="$home/munge.key"
munged --foreground --socket="$home/munge.socket" --key-file="$home/munge.key" \
    --pid-file="$home/munged.pid" --seed-file="$home/munge.seed" >"$home/munged.log" 2>&1 &
daemons+=($!)
wait_for test -S "$home/munge.socket"
slurmctld -D >"$home/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >"$home/slurmd.log" 2>&1 &
daemons+=($!)
wait_for node_is_idle

"$@"
