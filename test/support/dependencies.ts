import { createCipheriv, hash } from 'node:crypto';

/** Bytes that do not compress, and are the same for the same seed. */
export const noise = (seed: string, bytes: number) =>
  createCipheriv('aes-256-ctr', hash('sha256', seed, 'buffer'), Buffer.alloc(16)).update(Buffer.alloc(bytes));

/** An installed package, as files under `node_modules`. */
export function installedPackage(name: string, files: object, json = {}) {
  const all = { 'package.json': { name, version: '1.0.0', ...json }, ...files };
  return Object.fromEntries(Object.entries(all).map(([path, content]) => [`node_modules/${name}/${path}`, content]));
}

/** A bundle that answers at `/shop` with `text` and a word from each of two dependencies, which weigh `bytes` each. */
export const shopWith = (text: string, { bytes = 100_000, word = 'module' } = {}) => ({
  'package.json': { name: 'shop', version: '1.0.0', type: 'module', dependencies: { modern: '1', classic: '1' } },
  'index.js': `import { word } from 'modern';
    import classic from 'classic';
    export const answer = ['${text}', word, classic].join(' ');
    export function start(context) {
      context.http.handler('/shop', (request, response) => response.end(answer));
    }`,
  ...installedPackage('classic', { 'index.js': `module.exports = 'script';`, 'data.bin': noise('classic', bytes) }),
  ...installedPackage(
    'modern',
    { 'index.js': `export const word = '${word}';`, 'data.bin': noise('modern', bytes) },
    { type: 'module' },
  ),
});
