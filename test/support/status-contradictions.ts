import type { GraftResource } from '../../crds/index.ts';

/** The ways in which a resource's status breaks the kstatus conventions, or says two things at once. */
export function contradictions({ metadata, status }: GraftResource): string[] {
  if (!status || status.observedGeneration === -1) {
    return status?.conditions?.length ? ['conditions without an observed generation'] : [];
  }
  const conditions = status.conditions ?? [];
  const [ready, reconciling, stalled] = ['Ready', 'Reconciling', 'Stalled'].map((name) =>
    conditions.find(({ type }) => type === name),
  );
  const isReady = ready?.status === 'True';
  const [confirmed, pods] = typeof status.pods === 'string' ? status.pods.split('/') : [];
  const checks = {
    'no Ready condition': !ready,
    'both Reconciling and Stalled': reconciling && stalled,
    'Reconciling or Stalled while Ready': isReady && (reconciling || stalled),
    'neither Reconciling nor Stalled while not Ready': ready && !isReady && !reconciling && !stalled,
    'Reconciling or Stalled is present but not True': [reconciling, stalled].some((it) => it && it.status !== 'True'),
    'Stalled without a fault': stalled && !status.fault,
    'Ready before every pod has confirmed': isReady && confirmed !== pods,
    'a generation from the future': status.observedGeneration > (metadata.generation ?? Infinity),
    'a condition about another generation': conditions.some(
      (it) => it.observedGeneration !== status.observedGeneration,
    ),
    'a reason that is not one CamelCase word': conditions.some(({ reason }) => !/^[A-Z][A-Za-z0-9]*$/.test(reason)),
  };
  return Object.entries(checks).flatMap(([fault, found]) => (found ? [fault] : []));
}
