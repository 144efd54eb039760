#!/usr/bin/env bash
# Runs a command under mpirun on four hosts, which are network namespaces that talk TCP over a bridge of their own.
# Only the first can see the current folder. It needs root and Open MPI.
#
#   hosts.sh COMMAND...
set -euo pipefail
self=$(realpath "$0")

case $1 in
  --enter)  # in place of ssh: HOST COMMAND...
    host=$2
    shift 2
    # shellcheck disable=SC2016  # for the inner shell
    exec ip netns exec "$host" unshare --uts --ipc bash -c \
      'hostname "$0"; cd /; mount -t tmpfs none "$HIDDEN"; mount -t tmpfs none /dev/shm; eval "$*"' "$host" "$@"
    ;;
  --inside)
    shift
    mount -t tmpfs none /run
    hostname host1
    ip link set lo up
    ip link add name switch type bridge
    ip address add 10.77.0.1/24 dev switch
    ip link set switch up
    for n in 2 3 4; do
      ip netns add "host$n"
      ip link add "port$n" master switch up type veth peer name eth0 netns "host$n"
      ip -n "host$n" address add "10.77.0.$n/24" dev eth0
      ip -n "host$n" link set eth0 up
      ip -n "host$n" link set lo up
    done
    { echo 127.0.0.1 localhost; printf '10.77.0.%d host%d\n' 1 1 2 2 3 3 4 4; } >/run/hosts
    mount --bind /run/hosts /etc/hosts
    HIDDEN=$PWD exec mpirun -n 4 --host host1,host2,host3,host4 --bind-to none --mca plm_rsh_agent "$self --enter" \
      --mca plm_rsh_no_tree_spawn 1 --mca pml ob1 --mca btl tcp,self "$@"
    ;;
  *) exec unshare --net --mount --uts "$self" --inside "$@" ;;
esac
