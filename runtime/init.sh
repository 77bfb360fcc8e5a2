#!/bin/sh
# Process 1 of the image. It inherits what a bundle's process had started when that process ends. Node would leave each
# of those a zombie, and a shell that waits collects them.
#
# It also starts the runtime again after a crash that has been traced to a bundle, since that bundle is then kept out.
# The kubelet would take seconds, and longer each time. Any other end is the container's.
trap 'signalled=1; stopping=1; kill -s TERM "$program" 2>/dev/null' TERM INT
stopping=

while :; do
  "$@" &
  program=$!
  [ -z "$stopping" ] || kill -s TERM "$program"

  # A signal ends the wait, and not the program.
  signalled=1
  while [ -n "$signalled" ]; do
    signalled=
    wait "$program"
    status=$?
  done

  # Only as process 1 can it end all that the runtime had started, and nothing else.
  [ $$ = 1 ] && [ -z "$stopping" ] && rm "$GRAFT_STATE_DIR/restart" 2>/dev/null || exit "$status"
  kill -s KILL -- -1 2>/dev/null
done
