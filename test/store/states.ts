import { createHash } from 'node:crypto';
import type { RuntimeState } from '../../operator/store/types.ts';

export const digestOf = (name: string, version = 1) =>
  `sha256:${createHash('sha256').update(`${name} ${version}`).digest('hex')}`;

/** A small archive for any digest. */
export const supply = async (digest: string) => Buffer.from(`archive of ${digest}`);

/** The state after one more deployment. What it leaves alone keeps its identity, as in the engine. */
export function deploy(
  state: RuntimeState,
  name: string,
  version = 1,
  { code = '', remote = false } = {},
): RuntimeState {
  const key = `Bundle/${name}` as const;
  const digest = digestOf(name, version);
  const manifest = { format: 1, name, version: `${version}.0.0`, activator: 'index.js', peers: {} };
  const fields = { state: 'Active', startLevel: 80, updateStrategy: 'Overlap' };
  const source = remote
    ? { npm: { package: name, version: manifest.version } }
    : { inline: { 'index.js': code || digest } };
  const packed = { sourceKey: digest, digest, manifest, ...(remote && { pinned: { source } }) };
  const current = { spec: { runtime: 'default', source, ...fields }, packed: { [name]: packed } };
  const previous = state.records.get(key)?.current;
  const input = { kind: 'Bundle', fingerprint: digest, bundle: { name, digest, manifest, ...fields } };
  const planned = { name, version: manifest.version, digest, wires: {}, ...fields };
  const revision = (state.history.at(-1)?.revision ?? 0) + 1;
  const changes = [{ resource: key, action: previous ? 'update' : 'install' }];
  const { inputs, plan, owners } = state.resolution;
  return {
    ...state,
    resolution: {
      ...state.resolution,
      inputs: new Map(inputs).set(key, input),
      plan: { ...plan, bundles: new Map(plan.bundles).set(name, planned) },
      owners: new Map(owners).set(name, [{ resource: key }]),
    },
    records: new Map(state.records).set(key, { current, ...(previous && { previous }) }),
    history: [...state.history.slice(-19), { revision, time: '2026-01-01T00:00:00Z', result: 'Deployed', changes }],
  };
}

export const EMPTY: RuntimeState = {
  resolution: {
    inputs: new Map(),
    plan: { bundles: new Map(), configs: new Map() },
    owners: new Map(),
    layers: new Map(),
    features: new Map(),
    notes: new Map(),
  },
  records: new Map(),
  history: [],
  systemPackages: {},
};

export function withBundles(count: number): RuntimeState {
  return Array.from({ length: count }).reduce((state, _, index) => deploy(state, `bundle-${index}`), EMPTY);
}

export function withConfig(state: RuntimeState, pid: string, properties: object): RuntimeState {
  const { plan, layers } = state.resolution;
  const layer = { resource: `ManagedServiceConfig/${pid}`, properties, secretPaths: [['password']] };
  const configs = new Map(plan.configs).set(pid, { pid, properties, secrets: ['sesame'] });
  const resolution = { ...state.resolution, plan: { ...plan, configs }, layers: new Map(layers).set(pid, [layer]) };
  return { ...state, resolution };
}

/** Something in every table. The committed sample of format 1 holds this very state. */
export function sample(): RuntimeState {
  const deployed = deploy(deploy(deploy(EMPTY, 'cart'), 'cart', 2), 'lodash', 4, { remote: true });
  const state = withConfig(deployed, 'cart', JSON.parse('{"password":"sesame","__proto__":{"é":"a\\nb\\u2028"}}'));
  const fault = { code: 'StartFailed', message: 'It threw.', remedy: 'Mend it.' };
  const hold = { fingerprint: 'f', fault, culprit: 'Feature/shop', together: [], needs: { pids: [], services: [] } };
  return {
    ...state,
    resolution: {
      ...state.resolution,
      features: new Map([['Feature/shop', ['Feature/base']]]),
      notes: new Map([['Feature/shop', { cart: 'Overridden.' }]]),
    },
    records: new Map(state.records).set('Feature/shop', { hold }),
    systemPackages: { fastify: '5.0.0' },
  };
}
