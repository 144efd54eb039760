#!/usr/bin/env bash
# One MPI job that stops before its time limit and requeues itself until the study is done. See docs/clusters.md.
#
#   sbatch [SBATCH_OPTION...] hybrid.sh STUDY.json [RUN_OPTION...]
#
#SBATCH --job-name=ildsim
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=500M
#SBATCH --time=4:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

# Load the modules that ildsim was built with here.

ildsim=${ILDSIM:-ildsim}
margin=${ILDSIM_MARGIN:-60}  # seconds before the limit
most_requeues=${ILDSIM_REQUEUES:-20}

end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$SLURM_JOB_ID" --format=%e)
limit=()
[[ $end =~ ^[0-9]+$ ]] && left=$((end - $(date +%s) - margin)) && limit=(--max-time "$((left > 1 ? left : 1))s")

# Without --bind-to none, Open MPI may put all threads of a rank on one core.
mpirun -n "$SLURM_NTASKS" --bind-to none "$ildsim" run "$@" --threads "${SLURM_CPUS_PER_TASK:-1}" "${limit[@]}"
status=$?
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < most_requeues)); then
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
