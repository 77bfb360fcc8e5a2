import type { Digest, Manifest } from '../../runtime/protocol/index.ts';
import { append, compareText, groupBy, same } from './collections.ts';
import { FAULTS } from './faults.ts';
import { type SolverResult, chain, describeOwner, type Problem } from './problem.ts';
import type { BundleInput, Owner, Resolution } from './types.ts';
import { highestFirst } from './versions.ts';

/** A Bundle resource, or a member of an installed Feature. */
export interface Listing {
  owner: Owner;
  bundle: BundleInput;
}

/** One artifact that may become a planned bundle, however many resources list it. */
export interface Candidate extends Pick<Manifest, 'name' | 'version' | 'peers'> {
  digest: Digest;
  listings: Listing[];
  /** Whether it is installed even if nothing is wired to it. */
  required: boolean;
}

export interface Offer {
  /** By package name, highest version first. The names are sorted. */
  candidates: Map<string, Candidate[]>;
  /** The members that Bundle resources override, each with those resources. */
  overridden: Map<Listing, Owner[]>;
}

export const listersOf = ({ listings }: Candidate): Owner[] => listings.map(({ owner }) => owner);

export const sameOwner = (a: Owner, b: Owner): boolean => a.resource === b.resource && a.member === b.member;

export function describeCandidate({ name, version, listings }: Candidate): string {
  return `${name} ${version} (${describeOwner(listings[0]!.owner)})`;
}

const isAlways = ({ bundle }: Listing): boolean => bundle.install === 'Always';

function inOrder({ owner: a, bundle: first }: Listing, { owner: b, bundle: second }: Listing): number {
  return (
    compareText(first.manifest.name, second.manifest.name) ||
    highestFirst(first.manifest.version, second.manifest.version) ||
    compareText(a.resource, b.resource) ||
    compareText(a.member ?? '', b.member ?? '')
  );
}

/** Applies overrides, and merges the listings of one artifact. */
export function gatherCandidates(all: Listing[], previous: Resolution): SolverResult<Offer> {
  const offer: Offer = { candidates: new Map(), overridden: new Map() };
  const problems: Problem[] = [];
  for (const [name, listings] of groupBy(all.toSorted(inOrder), ({ bundle }) => bundle.manifest.name)) {
    const overriding = listings.filter(({ owner }) => owner.member === undefined);
    const inForce = overriding.length > 0 ? overriding : listings;
    const overriders = overriding.map(({ owner }) => owner);
    for (const listing of listings) if (!inForce.includes(listing)) offer.overridden.set(listing, overriders);

    for (const [version, ofVersion] of groupBy(inForce, ({ bundle }) => bundle.manifest.version)) {
      const { digest, manifest, process } = ofVersion[0]!.bundle;
      if (ofVersion.some(({ bundle }) => bundle.digest !== digest)) problems.push(conflict(ofVersion, previous));
      else if (ofVersion.some(({ bundle }) => !same(bundle.process, process)))
        problems.push(twoPlaces(ofVersion, previous));
      const required = ofVersion.some(isAlways);
      append(offer.candidates, name, { name, version, peers: manifest.peers, digest, listings: ofVersion, required });
    }
    // An OnDemand Bundle that takes the place of a Feature's member is needed by that Feature.
    if (listings.some(isAlways) && !inForce.some(isAlways)) offer.candidates.get(name)![0]!.required = true;
  }
  return problems.length > 0 ? { problems } : { value: offer };
}

/** One version of a package is one bundle, so those that list it must agree on where it runs. */
function twoPlaces(listings: Listing[], previous: Resolution): Problem {
  const { name, version } = listings[0]!.bundle.manifest;
  const owners = listings.map(({ owner }) => owner);
  const isKnown = ({ resource }: Owner): number => Number(previous.inputs.has(resource));
  return {
    kind: FAULTS.ProcessConflict,
    message: `${chain(owners.map(describeOwner), ' and ')} run ${name} ${version} with different \`process\` settings`,
    parties: owners.toReversed().sort((a, b) => isKnown(a) - isKnown(b)),
    names: [`package ${name}`],
  };
}

/** The incumbent is the one whose content runs, or else one that ran this version, or else the first by name. */
function conflict(listings: Listing[], previous: Resolution): Problem {
  const { name, version } = listings[0]!.bundle.manifest;
  const running = [...previous.plan.bundles].find(([, bundle]) => bundle.name === name && bundle.version === version);
  const standing = ({ owner, bundle }: Listing): number =>
    2 * Number(bundle.digest === running?.[1].digest) +
    Number(running !== undefined && previous.owners.get(running[0])!.some((other) => sameOwner(other, owner)));
  const [incumbent, ...others] = listings.toSorted((a, b) => standing(b) - standing(a)) as [Listing, ...Listing[]];
  const challenger = others.findLast(({ bundle }) => bundle.digest !== incumbent.bundle.digest)!;
  const describe = ({ owner, bundle }: Listing): string => `${describeOwner(owner)} (${bundle.digest.slice(0, 19)})`;
  return {
    kind: FAULTS.PackageConflict,
    message: `${chain(listings.map(describe), ' and ')} claim ${name} ${version}, with different content`,
    parties: [challenger.owner, incumbent.owner],
    names: [`package ${name}`],
  };
}
