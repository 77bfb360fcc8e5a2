import type { RunningBundle, StatusFault } from '../../crds/index.ts';
import { type BundleId, type BundleReport, type Fault, SYSTEM } from '../../runtime/protocol/index.ts';
import { statusFault } from './bounds.ts';
import { FAULTS } from './faults.ts';
import { describeProcesses } from './processes.ts';
import type { Observation } from './types.ts';

/** What each serving pod says of the last good version of a bundle. A canary that runs another has no say. */
export function reportsOf({ pods, good }: Observation, id: BundleId): { pod: string; report: BundleReport }[] {
  const planned = good.plan.bundles.get(id)?.digest;
  return pods.flatMap(({ name, bundles, confirmed }) => {
    const report = bundles.get(id);
    return report && confirmed?.plan.bundles.get(id)?.digest === planned ? [{ pod: name, report }] : [];
  });
}

export function inPod(pod: string, fault: Fault): Fault {
  return { ...fault, message: `in pod ${pod}: ${fault.message}` };
}

export function describeRunning(observation: Observation, id: BundleId): RunningBundle {
  const { systemPackages } = observation;
  const { plan, owners } = observation.good;
  const { name, version, digest, wires } = plan.bundles.get(id)!;
  const reports = reportsOf(observation, id);
  const report = (reports.find((one) => one.report.state === 'Failed') ?? reports[0])?.report;
  return {
    package: name,
    version,
    digest,
    state: observation.quarantines.some((one) => one.bundle === id && one.digest === digest)
      ? 'Quarantined'
      : report?.state,
    wires: Object.entries(wires).map(([peer, provider]) => ({
      package: peer,
      version: (provider === SYSTEM ? systemPackages[peer] : plan.bundles.get(provider)?.version) ?? '',
      provider: owners.get(provider)?.[0]?.resource ?? 'system',
    })),
    routes: report?.routes,
    services: report?.services.map(({ properties, ...service }) => ({
      ...service,
      properties: Object.keys(properties).length > 0 ? JSON.stringify(properties) : undefined,
    })),
    uses: report?.uses,
    components: report?.components,
    pids: report?.pids,
    schemas: report?.schemas,
    process: describeProcesses(reports),
    warnings: warningsOf(observation, id),
  };
}

/** One warning of each kind, from the first pod that has it. */
function warningsOf(observation: Observation, id: BundleId): StatusFault[] {
  const reported = reportsOf(observation, id).flatMap(({ pod, report }) =>
    [report.unhealthy, report.process?.lastExit, report.lastError, leakOf(report)].flatMap((fault) =>
      fault ? [inPod(pod, fault)] : [],
    ),
  );
  const crashes = observation.pods.flatMap(({ name, crash }) =>
    crash?.bundle === id ? [inPod(name, crash.fault)] : [],
  );
  return [...reported, ...crashes, ...unheardEvents(observation, id)]
    .filter((fault, index, all) => all.findIndex(({ code }) => code === fault.code) === index)
    .map((fault) => statusFault(fault));
}

function unheardEvents(observation: Observation, id: BundleId): Fault[] {
  const { runtime, pods } = observation;
  if (runtime.hasBroker || pods.length < 2 || !reportsOf(observation, id).some(({ report }) => report.broadcasts))
    return [];
  const message = 'It publishes events for every pod, but the Runtime has no broker, so each stays in its own pod';
  return [{ ...FAULTS.BrokerMissing, message }];
}

function leakOf({ leaks }: BundleReport): Fault | undefined {
  if (leaks.length === 0) return undefined;
  const digests = leaks.slice(-3).map((digest) => digest.slice(0, 19));
  return {
    ...FAULTS.RevisionLeaked,
    message: `${leaks.length} replaced version(s) are still in memory after their drain: ${digests.join(', ')}`,
  };
}
