#!/usr/bin/env bash
# A job array of shards, each of which requeues itself until it is done, and a job that then merges them. It needs no
# MPI launcher. Run it yourself, not with sbatch; run it again to continue. See docs/clusters.md.
#
#   array.sh SHARDS STUDY.json RESULTS.h5 [RUN_OPTION...]
#
#SBATCH --job-name=ildsim
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=4:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# Load the modules that ildsim was built with here.

ildsim=${ILDSIM:-ildsim}
margin=${ILDSIM_MARGIN:-60}  # seconds before the limit
most_requeues=${ILDSIM_REQUEUES:-20}

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 SHARDS STUDY.json RESULTS.h5 [RUN_OPTION...]" >&2
  exit 2
fi
shards=$1 study=$2 results=$3

case ${ILDSIM_STEP:-submit} in
  submit)
    "$ildsim" plan "$study" --no-pilot >/dev/null || exit
    array=$(ILDSIM_STEP=shard sbatch --parsable --export=ALL --array="1-$shards" "$0" "$@") || exit
    echo "Submitted the array ${array%;*}, and its merge:"
    ILDSIM_STEP=merge sbatch --export=ALL --dependency="afterany:${array%;*}" "$0" "$@"
    ;;
  shard)
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$job" --format=%e)
    limit=()
    [[ $end =~ ^[0-9]+$ ]] && left=$((end - $(date +%s) - margin)) && limit=(--max-time "$((left > 1 ? left : 1))s")
    "$ildsim" run "$study" "${@:4}" --shard "$SLURM_ARRAY_TASK_ID/$shards" "${limit[@]}" \
      -o "$results.shards/$SLURM_ARRAY_TASK_ID-of-$shards.h5"
    status=$?
    if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < most_requeues)); then
      scontrol requeue "$job"
    fi
    exit "$status"
    ;;
  merge) "$ildsim" merge "$results".shards/*.h5 -o "$results" ;;
esac
