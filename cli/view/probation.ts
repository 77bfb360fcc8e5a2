import type { GraftResource } from '../../crds/index.ts';

/** What a resource's probation means for it, if it is on one. */
export function probationNote(status: GraftResource['status']): string | undefined {
  const probation = status && 'probation' in status ? status.probation : undefined;
  if (!probation) return undefined;
  const until = `${probation.until.slice(0, 19).replace('T', ' ')} UTC`;
  return `On probation until ${until} at least: if it fails, it ${probation.canRollBack ? 'goes back by itself' : 'stops being Ready'}.`;
}
