import { packFiles } from '../../../dist/operator/pack/index.js';

/** The two ways to write a small HTTP bundle. */
export const STYLES = ['handler', 'fastify'] as const;
export type Style = (typeof STYLES)[number];

/** The Fastify plugin that bundles and the plain Fastify peer both run. */
export const plugin = (version: string) => `async (app) => { app.get('/', async () => ({ version: '${version}' })); }`;

const handler = (version: string) => `(request, response) => {
    response.setHeader('content-type', 'application/json; charset=utf-8');
    response.end(JSON.stringify({ version: '${version}' }));
  }`;

export const answerOf = (version: string) => JSON.stringify({ version });

/** The code of a bundle that answers on `/NAME` with its version. */
export const smallBundle = (style: Style, name: string, version: string) => `export function start(context) {
  context.http.${style}('/${name}', ${style === 'fastify' ? plugin(version) : handler(version)});
}`;

export type Packed = Awaited<ReturnType<typeof pack>>;

export async function pack(name: string, code: string) {
  const files = { 'index.js': code, 'package.json': JSON.stringify({ name, version: '1.0.0', type: 'module' }) };
  const contents = new Map(Object.entries(files).map(([path, text]) => [path, Buffer.from(text)]));
  const { digest, archive } = await packFiles(contents, { defaultName: name });
  return { name, digest, archive };
}

export const packSmall = (style: Style, name: string, version = '1') => pack(name, smallBundle(style, name, version));

/** `b0`, `b1` and so on, each of which answers on its own name. */
export const namesOf = (count: number) => Array.from({ length: count }, (_, index) => `b${index}`);

export const packMany = (style: Style, count: number) => Promise.all(namesOf(count).map((it) => packSmall(style, it)));
