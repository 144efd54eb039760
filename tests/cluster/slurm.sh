#!/usr/bin/env bash
# Runs a Slurm cluster of one node with four CPUs on loopback, until its standard input ends. It needs root and the
# Debian packages slurmctld, slurmd, slurm-client and munge. Once it has printed "ready", use it with
# SLURM_CONF=FOLDER/slurm.conf.
#
#   slurm.sh FOLDER
set -euo pipefail
mkdir -p "$1"/{state,spool}
folder=$(realpath "$1")
node=$(hostname -s)
port=$((20000 + $$ % 5000 * 2))

export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
# A requeued job waits until its credential has expired, by default for two minutes.
AuthInfo=socket=$folder/munge.socket,cred_expire=5
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES MaxTime=INFINITE
END

daemons=()
trap 'scancel --me || true; sleep 1; kill "${daemons[@]}"; wait' EXIT
(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
munged --foreground --force --socket="$folder/munge.socket" --key-file="$folder/munge.key" \
  --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" 2>"$folder/munge.log" &
daemons+=($!)
until [[ -S $folder/munge.socket ]] || ((SECONDS > 20)); do sleep 0.1; done
for daemon in slurmctld slurmd; do
  "$daemon" -D >"$folder/$daemon.log" 2>&1 &
  daemons+=($!)
done
until [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; do
  ((SECONDS < 60)) || { tail "$folder"/*.log >&2 && exit 1; }
  sleep 0.2
done
echo ready
cat >/dev/null
