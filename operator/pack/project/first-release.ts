import { parse } from 'jsonc-parser';
import { LOCKFILES, parsePackageJson } from '../package/package-json.ts';
import type { Files } from '../package/types.ts';

const LATER_OPTIONS = ['paths', 'baseUrl', 'rootDirs', 'emitDecoratorMetadata', 'moduleSuffixes', 'plugins'];

/** The settings of a package that Graft's first release heeded. A stored plan may name an artifact that it packed. */
export function asFirstRead(files: Files): Files {
  const { resolutions: _resolutions, pnpm: _pnpm, ...json } = parsePackageJson(files.get('package.json'));
  const { compilerOptions } = Object(parse(String(files.get('tsconfig.json') ?? '')));
  const options = Object.entries(Object(compilerOptions)).filter(([name]) => !LATER_OPTIONS.includes(name));
  return new Map([
    ...[...files].filter(([path]) => LOCKFILES.includes(path)),
    ['package.json', Buffer.from(JSON.stringify(json))],
    ['tsconfig.json', Buffer.from(JSON.stringify({ compilerOptions: Object.fromEntries(options) }))],
  ]);
}
