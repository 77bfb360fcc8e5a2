import { hash } from 'node:crypto';
import {
  type Bundle,
  type BundleFields,
  type Deployable,
  type Feature,
  type FeatureSpec,
  type ManagedServiceConfig,
} from '../../crds/index.ts';
import { type Capability, type Fault, GraftError, type JsonObject } from '../../runtime/protocol/index.ts';
import type { BundleInput, ConfigInput, Contents, Input } from '../plan/types.ts';
import type { Packed, SourceState } from '../sources/types.ts';
import type { Version } from '../store/types.ts';
import { checkProperties } from '../values/base/limits.ts';
import type { References } from '../values/references.ts';
import { resolveConfig } from '../values/resolve.ts';
import { FAULTS } from './faults.ts';
import { plannedProcess } from './process.ts';

/** How far a resource is from being an input to the planner. */
export type Prepared =
  | { state: 'pending' }
  | { state: 'failed'; fault: Fault; member?: string }
  | { state: 'ready'; input: Input; version: Version; warnings: Fault[] };

/** A Bundle, or a Feature's member. `slot` is its key in {@link Version.packed}. */
export interface Listed {
  slot: string;
  name: string;
  fields: BundleFields;
}

export function listedBundles(resource: Deployable): Listed[] {
  if (resource.kind === 'ManagedServiceConfig') return [];
  if (resource.kind === 'Bundle') {
    return [{ slot: resource.metadata.name, name: resource.metadata.name, fields: resource.spec }];
  }
  const list = ({ bundles }: Pick<FeatureSpec, 'bundles'>, prefix: string): Listed[] =>
    bundles.map((member) => ({ slot: prefix + member.name, name: member.name, fields: member }));
  return [...list(resource.spec, ''), ...resource.spec.conditionals.flatMap((part, index) => list(part, `${index}/`))];
}

/** Turns a resource into an input, as far as its sources and references allow. */
export function prepare(
  resource: Deployable,
  references: References,
  source: (bundle: Listed) => SourceState,
): Prepared {
  if (resource.kind === 'ManagedServiceConfig') return prepareConfig(resource, references);

  // Asks for every source before it judges any, so that a Feature's members are fetched side by side.
  const sources = listedBundles(resource).map((bundle) => ({ bundle, found: source(bundle) }));
  const packed: Record<string, Packed> = Object.create(null);
  const warnings: Fault[] = [];
  for (const { bundle, found } of sources) {
    if (found.state === 'failed') return { ...found, member: resource.kind === 'Feature' ? bundle.name : undefined };
    if (found.state === 'pending') continue;
    packed[bundle.slot] = found.packed;
    warnings.push(...(found.packed.warnings ?? []));
    if (found.warning) warnings.push(found.warning);
  }
  if (sources.some(({ found }) => found.state === 'pending')) return { state: 'pending' };

  try {
    const input = resource.kind === 'Bundle' ? bundleResource(resource, packed) : feature(resource, packed);
    return { state: 'ready', input, version: { spec: resource.spec, packed: { ...packed } }, warnings };
  } catch (error) {
    if (error instanceof GraftError) return { state: 'failed', fault: error.fault };
    throw error;
  }
}

function prepareConfig(resource: ManagedServiceConfig, references: References): Prepared {
  const resolved = resolveConfig(resource, references);
  if (resolved.state !== 'ready') return resolved;
  const input = fingerprinted({ kind: resource.kind, config: resolved.config, priority: resource.spec.priority });
  return { state: 'ready', input, version: { spec: resource.spec, packed: {} }, warnings: [] };
}

function bundleResource({ kind, metadata, spec }: Bundle, packed: Record<string, Packed>): Input {
  return fingerprinted({ kind, bundle: bundleInput(metadata.name, spec, packed[metadata.name]!) });
}

function feature({ kind, metadata, spec }: Feature, packed: Record<string, Packed>): Input {
  const contents = (part: Pick<FeatureSpec, 'bundles' | 'configs'>, prefix: string): Contents => ({
    bundles: part.bundles.map((member) => bundleInput(member.name, member, packed[prefix + member.name]!)),
    configs: part.configs.map(featureConfig),
  });
  const { name = metadata.name, version, install, requires } = spec;
  const conditionals = spec.conditionals.map((part, index) => ({ when: part.when, ...contents(part, `${index}/`) }));
  return fingerprinted({ kind, feature: { name, version, install, requires, ...contents(spec, ''), conditionals } });
}

function bundleInput(name: string, fields: BundleFields, { digest, manifest }: Packed): BundleInput {
  const { state, install, startLevel, updateStrategy, process } = fields;
  if (manifest.start && !process?.route) {
    throw new GraftError(FAULTS.RouteMissing, `${name} is an ordinary server, and has no route`);
  }
  const input = { name, digest, manifest, state, install, startLevel, updateStrategy };
  return process ? { ...input, process: plannedProcess(name, process) } : input;
}

function featureConfig({ pid, factoryPid, name, properties }: FeatureSpec['configs'][number]): ConfigInput {
  checkProperties(properties);
  const target = factoryPid === undefined ? { pid: pid! } : { pid: factoryPid, instance: name };
  return { ...target, properties: properties as JsonObject, secrets: [], secretPaths: [] };
}

function fingerprinted<Content extends object>(content: Content): Content & { fingerprint: string } {
  return { ...content, fingerprint: hash('sha256', JSON.stringify(content), 'base64url') };
}

/** What pods must be able to do, beyond the first release, to run the bundles of an input. */
export function capabilitiesFor(input: Input): Capability[] {
  if (input.kind === 'ManagedServiceConfig') return [];
  const all =
    input.kind === 'Bundle'
      ? [input.bundle]
      : [input.feature, ...input.feature.conditionals].flatMap((it) => it.bundles);
  const needs = { process: all.some((it) => it.process), coordination: all.some((it) => it.manifest.coordinates) };
  return (['process', 'coordination'] as const).filter((capability) => needs[capability]);
}

/** Every config layer that an input holds. */
export function configsOf(input: Input | undefined): ConfigInput[] {
  if (input?.kind === 'ManagedServiceConfig') return [input.config];
  if (input?.kind !== 'Feature') return [];
  return [input.feature, ...input.feature.conditionals].flatMap(({ configs }) => configs);
}
