import type { ResourceKey } from '../../../crds/index.ts';
import type { Entry } from '../../inputs/catalog.ts';
import { type Listed, listedBundles } from '../../inputs/prepare.ts';
import { append } from '../../plan/collections.ts';
import { type Name, namesOf, versionsOf } from '../../plan/names.ts';
import type { PlanResult, Refusal } from '../../plan/types.ts';
import { satisfies } from '../../plan/versions.ts';
import type { Situation } from './desired.ts';

type Refusals = PlanResult['refusals'];

/**
 * Points each resource that lacks something at the one that would provide it. The planner can do that only for those
 * that it refuses itself: it never sees a version that is held, or a source that is not packed.
 */
export function withProviders(refusals: Refusals, { entries, held }: Situation): Map<ResourceKey, Refusal> {
  let unpacked: Map<Name, ResourceKey[]> | undefined;

  function providerFor(key: ResourceKey, missing: NonNullable<Refusal['missing']>): ResourceKey | undefined {
    const provides = (other: ResourceKey): boolean =>
      versionsOf(entries.get(other)?.input, missing).some((version) => satisfies(version, missing.range));
    unpacked ??= unpackedByName(entries);
    const likely = unpacked.get(`${missing.kind} ${plainName(missing.name)}`) ?? [];
    return [...[...held.keys()].filter(provides), ...likely].find((other) => other !== key);
  }

  // A status names one culprit, and the message already names the member that waits.
  function pointed(key: ResourceKey, refusal: Refusal): Refusal {
    const { missing, fault, cause } = refusal;
    if (!missing) return refusal;
    if (cause) return refusals.has(cause) ? { ...refusal, member: undefined } : refusal;
    const provider = providerFor(key, missing);
    if (!provider) return refusal;
    const message = `${fault.message} ${provider} would provide it, but is not deployed itself.`;
    const remedy = `See why with graft why ${provider}.`;
    return { ...refusal, member: undefined, cause: provider, fault: { ...fault, message, remedy } };
  }

  return new Map([...refusals].map(([key, refusal]) => [key, pointed(key, refusal)]));
}

function unpackedByName(entries: Situation['entries']): Map<Name, ResourceKey[]> {
  const byName = new Map<Name, ResourceKey[]>();
  for (const [key, entry] of entries) {
    if (entry.prepared.state !== 'ready') for (const name of likelyOffers(entry)) append(byName, name, key);
  }
  return byName;
}

/** Until its sources are packed, only a resource's spec and its last input tell what it offers. */
function likelyOffers({ resource, input }: Entry): Name[] {
  const earlier = namesOf(input).offers.filter((name) => name.startsWith('package '));
  const packages = [
    ...earlier.map((name) => name.slice('package '.length)),
    ...listedBundles(resource).map(likelyPackage),
  ];
  const names = packages.map((name): Name => `package ${plainName(name)}`);
  if (resource.kind === 'Feature') names.push(`feature ${plainName(resource.spec.name ?? resource.metadata.name)}`);
  return names;
}

function likelyPackage({ name, fields: { source } }: Listed): string {
  return source.npm?.package ?? /"name"\s*:\s*"([^"]+)"/.exec(source.inline?.['package.json'] ?? '')?.[1] ?? name;
}

/** An object that is named for a package has no scope, and hyphens for other marks. */
function plainName(name: string): string {
  return name.slice(name.indexOf('/') + 1).replace(/[._]/g, '-');
}
