import { type RunningBundle, STATUS_LIMITS } from '../../crds/index.ts';
import type { BundleReport } from '../../runtime/protocol/index.ts';
import { statusFault } from './bounds.ts';

/** One bundle's processes, in all the pods that report on it. */
export function describeProcesses(reports: { pod: string; report: BundleReport }[]): RunningBundle['process'] {
  const all = reports.flatMap(({ pod, report: { process } }) => (process ? [{ pod, ...process }] : []));
  const [worst] = all.toSorted((a, b) => b.restarts - a.restarts);
  if (!worst) return undefined;
  const { pod, lastExit, lastOutput } = worst;
  return {
    running: all.reduce((sum, { running }) => sum + running, 0),
    restarts: all.reduce((sum, { restarts }) => sum + restarts, 0),
    lastExit: lastExit && statusFault({ ...lastExit, message: `in pod ${pod}: ${lastExit.message}` }),
    lastOutput: lastOutput?.slice(-STATUS_LIMITS.text),
  };
}
