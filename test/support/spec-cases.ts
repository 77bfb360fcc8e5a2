import type { Kind } from '../../crds/index.ts';

// Local mode checks specs with zod, and a cluster with the CRDs. Both are tested on these cases, so that they agree.

const source = { inline: { 'index.ts': 'export {};' } };
const member = { name: 'api', source };
const oneKey = { name: 'database', key: 'password' };

/** What is wrong, the kind, the spec, and words that the refusal holds. */
export const REFUSED: [string, Kind, object, string][] = [
  ['no source', 'Bundle', {}, 'source'],
  ['an empty source', 'Bundle', { source: {} }, 'set exactly one of inline, configMapRef, npm, url, oci'],
  ['two sources', 'Bundle', { source: { ...source, npm: { package: 'a' } } }, 'set exactly one of inline'],
  ['no inline file', 'Bundle', { source: { inline: {} } }, 'inline'],
  ['a URL that is not HTTP', 'Bundle', { source: { url: { url: 'file:///a.tgz' } } }, 'url'],
  ['a short digest', 'Bundle', { source, digest: 'sha256:abc' }, 'digest'],
  ['a start level of 0', 'Bundle', { source, startLevel: 0 }, 'startLevel'],
  ['an unknown state', 'Bundle', { source, state: 'Paused' }, 'state'],
  ['a misspelt field', 'Bundle', { source, startlevel: 5 }, 'startlevel'],
  ['a Runtime that cannot exist', 'Bundle', { source, runtime: 'a.b' }, 'runtime'],
  ['a route that is no path', 'Bundle', { source, process: { route: 'shop' } }, 'route'],
  ['a host without a route', 'Bundle', { source, process: { host: 'shop.example.com' } }, 'host needs route'],
  ['a host with a port', 'Bundle', { source, process: { route: '/', host: 'shop:80' } }, 'host'],
  ['instances without a route', 'Bundle', { source, process: { instances: 2 } }, 'more than one instance needs route'],
  ['an entry outside the package', 'Bundle', { source, process: { entry: 'a/../../b.js' } }, 'entry'],
  ['too little memory for Node', 'Bundle', { source, process: { memory: '16Mi' } }, 'memory'],
  ['a member with a host alone', 'Feature', { bundles: [{ ...member, process: { host: 'a' } }] }, 'host needs route'],
  ['negative replicas', 'Runtime', { replicas: -1 }, 'replicas'],
  ['more than 100 percent', 'Runtime', { rollout: { maxErrorPercent: 101 } }, 'maxErrorPercent'],
  ['both kinds of PID', 'ManagedServiceConfig', { pid: 'a', factoryPid: 'b' }, 'set pid or factoryPid, not both'],
  ['a PID with a space', 'ManagedServiceConfig', { pid: 'a b' }, 'pid'],
  ['a key for no property', 'ManagedServiceConfig', { valuesFrom: [{ secretKeyRef: oneKey }] }, 'set property with'],
  ['a value from nowhere', 'ManagedServiceConfig', { valuesFrom: [{}] }, 'set exactly one of secretKeyRef'],
  ['a version of two parts', 'Feature', { version: '1.0' }, 'version'],
  ['two members of one name', 'Feature', { bundles: [member, member] }, 'bundles'],
  ['a nameless instance', 'Feature', { configs: [{ factoryPid: 'pool' }] }, 'factoryPid and name go together'],
  [
    'a conditional member without a source',
    'Feature',
    { conditionals: [{ when: ['web'], bundles: [{ name: 'api', source: {} }] }] },
    'set exactly one of inline',
  ],
];

export const ACCEPTED: [string, Kind, object][] = [
  ['nothing set', 'Runtime', {}],
  ['a pod template', 'Runtime', { template: { spec: { containers: [{ name: 'runtime', env: [] }] } } }],
  ['inline files', 'Bundle', { source }],
  ['a process of its own', 'Bundle', { source, process: {} }],
  [
    'an ordinary server',
    'Bundle',
    {
      source,
      process: { route: '/a/v1.0', host: 'a.b', entry: '.next/standalone/server.js', memory: '1.5Gi', instances: 2 },
    },
  ],
  ['an npm package', 'Bundle', { source: { npm: { package: '@scope/name' } } }],
  ['any JSON', 'ManagedServiceConfig', { properties: { Mixed_Case: [1, { a: null }], unset: null, é: 0.5 } }],
  ['one value from a Secret', 'ManagedServiceConfig', { valuesFrom: [{ property: 'a', secretKeyRef: oneKey }] }],
  [
    'all of its parts',
    'Feature',
    {
      requires: [{ name: 'web' }],
      bundles: [member],
      configs: [{ pid: 'api' }, { factoryPid: 'pool', name: 'main' }],
      conditionals: [{ when: ['metrics'], bundles: [member] }],
    },
  ],
];
