// Why a staged revision cannot go in.
import { FAULTS } from '../base/faults.ts';
import type { BundleId, Failure, Fault, Plan } from '../protocol/index.ts';
import type { Owner } from './owner.ts';
import type { Revision } from './revision.ts';

export function failureOf(bundle: BundleId, owner: Owner | undefined, fault: Fault): Failure {
  const { pids = [], services = [] } = owner?.needs ?? {};
  return { bundle, fault, needs: { pids: [...pids], services: [...services] } };
}

/** The names that the message of a failure may hold. Masking leaves them alone. */
export function namesIn({ bundle, config, needs }: Failure, plan: Plan): string[] {
  const { name = '', version = '', wires = {} } = plan.bundles.get(bundle) ?? {};
  return [name, version, config ?? '', ...Object.keys(wires), ...needs.pids, ...needs.services];
}

export function failuresOf(revision: Revision): Failure[] {
  const { id, root } = revision;
  return root.startFailures.map((failure) => ({ ...failureOf(id, revision, failure.fault), ...failure }));
}

export function hasFailed(revision: Revision): boolean {
  return revision.root.startFailures.length > 0;
}

export function failForProvider(revision: Revision, failed: Revision[]): void {
  const names = revision.providers.filter((provider) => failed.includes(provider)).map(({ identity }) => identity.name);
  const message = `It needs ${names.join(' and ')}, which did not start`;
  revision.root.failStart({ ...FAULTS.DependencyFailed, message });
}

export function timedOut({ waits, unfinished, identity }: Revision, seconds: number): Fault {
  const services = [...waits].map(({ label }) => `; it waits for ${label}`).join('');
  const message = `${identity.name} did not start in ${seconds} s: stuck in ${unfinished.join(', ')}${services}`;
  return { ...FAULTS.StartTimedOut, message };
}
