/** Those of a pod's container, and those of the process within the container whose log is given. */
export function restartsOf(pod, log: string): number {
  const starts = log.match(/"The runtime is listening"/g)?.length ?? 1;
  return pod.status.containerStatuses[0].restartCount + starts - 1;
}
