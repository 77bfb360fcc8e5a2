import semver from 'semver';
import { expectArgument } from '../base/arguments.ts';
import type { HostParts } from '../host/parts.ts';
import { parsePrefix } from '../http/paths.ts';
import type { SystemPackage } from '../loader/types.ts';
import { GraftError, parseConfigKey, SYSTEM } from '../protocol/index.ts';
import type { ApplyOptions, Digest, Manifest, Plan, PlannedBundle, PlannedProcess } from '../protocol/index.ts';
import { readArchive } from '../protocol/packaging/archive.ts';
import { FAULTS } from './faults.ts';
import type { Deployment, ProcessOptions } from './types.ts';

const OPTIONS: ApplyOptions = { mode: 'atomic', startTimeoutSeconds: 30, drainSeconds: 30 };

interface Given {
  id: string;
  digest: Digest;
  manifest: Manifest;
}

/** A bundle is known by its name, so that a new version updates it. Versions that run side by side need more. */
function identify(artifacts: Omit<Given, 'id'>[]): Given[] {
  return artifacts.map(({ digest, manifest }) => {
    const { name, version } = manifest;
    const namesakes = artifacts.filter((other) => other.manifest.name === name);
    if (namesakes.some((other) => other.manifest.version === version && other.digest !== digest)) {
      throw new GraftError(FAULTS.BundleGivenTwice, `Two different artifacts are both ${name} ${version}.`);
    }
    return { id: namesakes.length > 1 ? `${name}@${version}` : name, digest, manifest };
  });
}

/** Each peer goes to the highest version given that is in its range, or else to the application's package. */
function wire(manifest: Manifest, given: Given[], system: ReadonlyMap<string, SystemPackage>): PlannedBundle['wires'] {
  const wires = Object.entries(manifest.peers).flatMap(([name, { range, optional }]) => {
    const [best] = given
      .filter((other) => other.manifest.name === name && semver.satisfies(other.manifest.version, range))
      .sort((a, b) => semver.rcompare(a.manifest.version, b.manifest.version));
    if (best) return [[name, best.id] as const];
    if (semver.satisfies(system.get(name)?.version ?? '', range)) return [[name, SYSTEM] as const];
    if (optional) return [];
    throw new GraftError(FAULTS.PeerNotGiven, `${manifest.name} needs ${name} ${range}, which nothing provides.`);
  });
  return Object.fromEntries(wires);
}

function processFor(name: string, { route, host, instances = 1, ...rest }: ProcessOptions): PlannedProcess {
  expectArgument(
    Number.isInteger(instances) && instances > 0,
    `The instances of ${name} must be a whole number above 0`,
  );
  if (route !== undefined)
    return { config: name, ...rest, route: parsePrefix(route), host: host?.toLowerCase(), instances };
  expectArgument(
    host === undefined && instances === 1,
    `The process of ${name} needs a route to have a host or instances`,
  );
  return { ...rest, instances };
}

function planFor(given: Given[], deployment: Deployment, { systemPackages }: HostParts): Plan {
  const { configs = {}, secrets = [], processes = {} } = deployment;
  const stray = Object.keys(processes).find((name) => !given.some(({ manifest }) => manifest.name === name));
  expectArgument(stray === undefined, `processes names ${stray}, which is not among the bundles`);
  const bundles = given.map(({ id, digest, manifest }): [string, PlannedBundle] => {
    const { name, version } = manifest;
    const wires = wire(manifest, given, systemPackages);
    const place = Object.hasOwn(processes, name) && { process: processFor(name, processes[name]!) };
    return [id, { name, version, digest, wires, state: 'Active', startLevel: 80, updateStrategy: 'Overlap', ...place }];
  });
  const planned = Object.entries(structuredClone(configs));
  const entries = planned.map(([key, properties]) => [key, { ...parseConfigKey(key), properties, secrets }] as const);
  return { bundles: new Map(bundles), configs: new Map(entries) };
}

/** Stands in for the operator. Calls must not overlap. */
export async function deploy(parts: HostParts, deployment: Deployment): Promise<void> {
  const { artifacts, host } = parts;
  const stored = new Map<Digest, Omit<Given, 'id'>>();
  try {
    for (const archive of deployment.bundles.map((bytes) => Buffer.from(bytes))) {
      const digest = await readArchive(archive, () => {});
      await artifacts.add(digest, archive);
      stored.set(digest, artifacts.open(digest));
    }
    const plan = planFor(identify([...stored.values()]), deployment, parts);
    const outcome = await host.apply(plan, OPTIONS);
    if (outcome.result === 'aborted')
      throw new GraftError(FAULTS.RuntimeClosed, 'The runtime closed during the deployment.');
    if (outcome.result === 'committed') return;
    const { message, ...fault } = outcome.failures[0]!.fault;
    throw new GraftError(fault, `${outcome.failures[0]!.bundle}: ${message}`);
  } finally {
    const planned = Array.from(host.plan.bundles.values(), (bundle) => bundle.digest);
    await artifacts.retain(new Set([...planned, ...host.digestsInUse()]));
  }
}
