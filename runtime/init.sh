#!/bin/sh
# Process 1 of the image. It inherits what a bundle's process had started when that process ends. Node would leave each
# of those a zombie, and a shell that waits collects them.
"$@" &
program=$!
trap 'signalled=1; kill -s TERM "$program" 2>/dev/null' TERM INT

# A signal ends the wait, and not the program.
signalled=1
while [ -n "$signalled" ]; do
  signalled=
  wait "$program"
  status=$?
done
exit "$status"
