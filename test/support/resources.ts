import { API_VERSION, KINDS } from '../../crds/index.ts';

const resource = (kind, name, spec) => ({
  apiVersion: API_VERSION,
  kind,
  metadata: { name },
  spec: KINDS[kind].spec.parse(spec),
});

/** An inline source, with a package.json when `pkg` is given. */
export const inline = (code, pkg?) => ({
  inline: {
    'index.ts': code,
    ...(pkg && { 'package.json': JSON.stringify({ type: 'module', main: 'index.ts', ...pkg }) }),
  },
});

export const bundle = (name, code, pkg?, fields = {}) =>
  resource('Bundle', name, { source: inline(code, pkg && { name, ...pkg }), ...fields });

export const config = (name, properties, fields = {}) =>
  resource('ManagedServiceConfig', name, { properties, ...fields });

export const feature = (name, spec) => resource('Feature', name, spec);

/** The code of a bundle that answers `text` at `/name`. `prelude` runs first in its `start`. */
export const answering = (name, text, prelude = '') => `export async function start(context) {
  ${prelude}
  context.http.handler('/${name}', (request, response) => response.end(${JSON.stringify(text)}));
}`;

/** The code of a bundle that answers at `/name` with every value of the PID `name` that it has been given. */
export const listening = (name, check = '') => `export function start(context) {
  const seen = [];
  context.config.register('${name}', { updated(config) { ${check}; seen.push(config); } });
  context.http.handler('/${name}', (request, response) => response.end(JSON.stringify(seen)));
}`;

export const library = (version, text = version) => bundle('lib', `export const text = '${text}';`, { version });

/** Answers at `/user` with the text of the `library` that it is wired to. */
export const user = (range) =>
  bundle(
    'user',
    `import { text } from 'lib';
     export const start = (context) => void context.http.handler('/user', (_, response) => response.end(text));`,
    { version: '1.0.0', peerDependencies: { lib: range } },
  );
