import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export interface Installation {
  directory: string;
  name: string;
  version: string;
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

/** The copy of Graft that runs: a checkout, or an installed package. */
export function installation(): Installation {
  const above = fileURLToPath(new URL('../..', import.meta.url));
  const directory = existsSync(join(above, 'package.json')) ? above : dirname(above);
  return { ...(JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8')) as Installation), directory };
}

/** The versions of the system packages in this copy, and so in the stock image of its version. */
export function stockPackages(): Record<'fastify' | 'zod', string> {
  const versionOf = (name: string): string =>
    (createRequire(import.meta.url)(`${name}/package.json`) as Installation).version;
  return { fastify: versionOf('fastify'), zod: versionOf('zod') };
}
