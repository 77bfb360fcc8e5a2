import { API_VERSION } from '../../../crds/index.ts';

const resource = (kind: string, name: string, spec: object) => ({
  apiVersion: API_VERSION,
  kind,
  metadata: { name },
  spec,
});

export const runtime = (spec: object = {}, name = 'default') => resource('Runtime', name, spec);
export const bundle = (name: string, spec: object) => resource('Bundle', name, spec);
export const feature = (name: string, spec: object) => resource('Feature', name, spec);
export const config = (name: string, spec: object) => resource('ManagedServiceConfig', name, spec);

export const secret = (name: string, stringData: object) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name },
  stringData,
});
export const configMap = (name: string, data: object) => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name },
  data,
});

/** A Runtime that takes the canary's path through a rollout, without the wait. */
export const briskRuntime = (replicas: number) => runtime({ replicas, rollout: { canarySeconds: 0 } });

/** A Bundle of inline files; a lone text is its index.ts. */
export const inline = (name: string, files: string | Record<string, string>, spec: object = {}) =>
  bundle(name, { source: { inline: typeof files === 'string' ? { 'index.ts': files } : files }, ...spec });

/** The code of a bundle that answers on `/NAME` with the value of an expression. */
export const answering = (name: string, expression: string) => `export function start(context) {
  context.http.fastify('/${name}', async (app) => { app.get('/', async () => (${expression})); });
}`;

/**
 * A Bundle that answers on `/NAME` with its version, the configuration of the PID `NAME`, its process,
 * and every call that any version of it has had in that process.
 */
export const witness = (name: string, version: string | number) =>
  inline(
    name,
    `const version = ${JSON.stringify(version)};
const calls = (Function('return process')()[Symbol.for('calls of ${name}')] ??= []);
export function start(context) {
  let config = 'not delivered';
  calls.push('start ' + version);
  context.config.register('${name}', {
    updated(value) { config = value; calls.push('updated ' + JSON.stringify(value)); },
  });
  context.http.fastify('/${name}', async (app) => {
    app.get('/', async () => ({ version, config }));
    app.get('/calls', async () => calls);
    app.get('/process', async () => ({ pid: process.pid, startedAt: performance.timeOrigin }));
  });
}
export function stop() { calls.push('stop ' + version); }`,
  );

/** What a request handler can do wrong after its bundle has started well. */
export const LATE_FAULTS = {
  errors: 'response.statusCode = 500',
  silence: 'return',
  hang: 'for (;;);',
  heap: 'for (const kept = []; ; ) kept.push(new Array(1e5).fill(1.5))',
  buffers: 'for (const kept = []; ; ) kept.push(Buffer.alloc(1e6, 1))',
  timer: 'setTimeout(() => { for (;;); }, 100)',
};

/**
 * A Bundle that answers on `/NAME` with its pod's name after running `body`, and with 500 while its configuration has
 * `failing`. `/NAME/version` always answers.
 */
export const late = (name: string, version: string | number, body = '') =>
  inline(
    name,
    `import { hostname } from 'node:os';
export function start(context) {
  let config;
  context.config.register('${name}', { updated(value) { config = value; } });
  context.http.handler('/${name}', async (request, response) => {
    if (request.url === '/version') return void response.end('${version}');
    ${body};
    if (config?.failing) response.statusCode = 500;
    response.end(hostname());
  });
}`,
  );

/** A pod template with this memory limit. */
export const limitedTo = (memory: string) => ({
  spec: { containers: [{ name: 'runtime', resources: { limits: { memory } } }] },
});
