import { isDeepStrictEqual } from 'node:util';
import { type Deployable, resourceKey, type Source } from '../../crds/index.ts';
import type { ResourceRecord, Version } from '../../operator/store/types.ts';
import { type Digest, GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { mapMembers, withSource } from '../manifests/members.ts';
import { summaryOf } from '../view/status-summary.ts';

/** The version to go back to: the one in effect if a later one was never deployed, or else the one before it. */
export function versionBefore(resource: Deployable, record: ResourceRecord = {}): Version {
  const { current } = record;
  const previous = record.previousFailed ? undefined : record.previous;
  // A ConfigMap or a tag may have moved under an unchanged spec, which shows only as a stall while the old code runs.
  const failedInPods = resource.status?.fault && /^[1-9]/.test(resource.status.pods ?? '');
  const held = summaryOf(resource).state === 'Stalled' && !failedInPods;
  const version = current && (held || !isDeepStrictEqual(current.spec, resource.spec)) ? current : previous;
  const key = resourceKey(resource);
  if (!version) throw new GraftError(FAULTS.NothingToRollBack, `${key} has no earlier version.`);
  if (resource.kind === 'ManagedServiceConfig' && isDeepStrictEqual(version.spec, resource.spec)) {
    const message = `The spec of ${key} has not changed: a Secret or a ConfigMap that it reads has.`;
    throw new GraftError(FAULTS.NothingToRollBack, message, { remedy: 'Put the old value back in that object.' });
  }
  return version;
}

/** The artifacts that came from ConfigMaps, which may since have changed or gone. */
export function artifactsToRestore(resource: Deployable, { spec, packed }: Version): Digest[] {
  const digests: Digest[] = [];
  mapMembers(resource, spec, (member, key) => {
    if (member.source.configMapRef && packed[key]) digests.push(packed[key].digest);
    return member;
  });
  return digests;
}

/** The bundles that have `verify` now, and had none in that version. */
export function losingVerification(resource: Deployable, { spec, packed }: Version): string[] {
  const verified = (one: object): string[] => {
    const keys: string[] = [];
    mapMembers(resource, one, (member, key) => (member.source.oci?.verify && keys.push(key), member));
    return keys;
  };
  const kept = verified(spec);
  return verified(resource.spec).filter((key) => Object.hasOwn(packed, key) && !kept.includes(key));
}

/** A spec that comes to the very artifacts of that version, wherever its tags and ranges now point. */
export function pinnedSpec(
  resource: Deployable,
  { spec, packed }: Version,
  restored: ReadonlyMap<Digest, Source>,
): object {
  return mapMembers(resource, spec, (member, key) => {
    const { pinned, digest = '' } = packed[key] ?? {};
    if (pinned) return { ...withSource(member, pinned.source), digest: pinned.digest };
    const source = member.source.configMapRef && restored.get(digest);
    return source ? withSource(member, source) : member;
  });
}
