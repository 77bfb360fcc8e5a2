import { createHash } from 'node:crypto';
import { EMPTY_RESOLUTION, plan } from '../../operator/plan/index.ts';

export const SYSTEM_PACKAGES = { zod: '4.0.0' };

const hash = (value) => createHash('sha256').update(JSON.stringify(value)).digest('hex');
const fingerprinted = (input) => ({ ...input, fingerprint: hash(input) });

/** `spec` is `NAME@VERSION`. A peer's range that ends in `?` is optional. `content` stands for its code. */
export function member(spec, peers = {}, { content = '', ...fields } = {}) {
  const [name, version = '1.0.0'] = spec.split('@');
  const entries = Object.entries(peers).map(([peer, range]) => [
    peer,
    { range: range.replace('?', ''), optional: range.endsWith('?') },
  ]);
  const manifest = { format: 1, name, version, activator: 'index.js', peers: Object.fromEntries(entries) };
  const defaults = { name, state: 'Active', install: 'Always', startLevel: 80, updateStrategy: 'Overlap' };
  return { ...defaults, digest: `sha256:${hash([manifest, content])}`, manifest, ...fields };
}

/** The object is named after the package, unless `fields` has a name. */
export function bundle(...args) {
  const input = member(...args);
  return [`Bundle/${input.name}`, fingerprinted({ kind: 'Bundle', bundle: input })];
}

export const layer = (pid, properties, fields = {}) => ({ pid, properties, secrets: [], secretPaths: [], ...fields });

export function feature(spec, { object, requires = {}, conditionals = [], ...fields } = {}) {
  const [name, version = '1.0.0'] = spec.split('@');
  const contents = { bundles: [], configs: [] };
  const input = {
    name,
    version,
    install: 'Always',
    requires: Object.entries(requires).map(([required, range]) => ({ name: required, version: range })),
    conditionals: conditionals.map((conditional) => ({ ...contents, ...conditional })),
    ...contents,
    ...fields,
  };
  return [`Feature/${object ?? name}`, fingerprinted({ kind: 'Feature', feature: input })];
}

export function config(name, properties, { pid = name, priority = 0, ...fields } = {}) {
  const input = { kind: 'ManagedServiceConfig', config: layer(pid, properties, fields), priority };
  return [`ManagedServiceConfig/${name}`, fingerprinted(input)];
}

export const ON_DEMAND = { install: 'OnDemand' };

/** Plans `resources` as all that is desired, after an earlier result or from nothing. */
export function apply(resources, earlier, systemPackages = SYSTEM_PACKAGES) {
  const previous = earlier?.resolution ?? EMPTY_RESOLUTION;
  const result = plan({ desired: new Map(resources), previous, systemPackages });
  return { ...result, ...result.resolution.plan, previous };
}

/** Each planned bundle on a line: `ID VERSION PROVIDER...`. */
export function outline({ bundles }) {
  return [...bundles].map(([id, { version, wires }]) => [id, version, ...Object.values(wires)].join(' ')).sort();
}

/** A resolution as a new operator loads it, which no cache knows and which is planned in full. */
export function reloaded({ resolution }) {
  const { systemPackages: _, ...stored } = structuredClone(resolution);
  return { resolution: stored };
}

export function permutations(items) {
  if (items.length < 2) return [items];
  return items.flatMap((item, index) => permutations(items.toSpliced(index, 1)).map((rest) => [item, ...rest]));
}
