import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../package/faults.ts';
import type { Files, Platform } from '../package/types.ts';
import type { DependencyFields } from './package.ts';

export const POD_PLATFORMS: Platform[] = [
  { os: 'linux', cpu: 'x64' },
  { os: 'linux', cpu: 'arm64' },
];

const NAMES_SYSTEM = /(^|[-/_.])(linux|linuxmusl|darwin|win32|android|freebsd)[-_]/;

/** Whether a package's name or a file's path says that it is for one of the platforms, as `x-linux-x64-gnu` does. */
export function namesPlatform(name: string, platforms: readonly Platform[]): boolean {
  const words = name.split(/[-/_.+]/);
  return platforms.some(
    ({ os, cpu, musl = false }) =>
      words.some((word) => word.replace(/musl$/, '') === os) &&
      (words.includes(cpu) || words.includes('universal')) &&
      words.some((word) => word.endsWith('musl')) === musl,
  );
}

/** Whether npm would install a package on one of the platforms. Registries often leave out `libc`, so the name tells. */
export function suitsPlatform({ name = '', os, cpu }: DependencyFields, platforms: readonly Platform[]): boolean {
  const allows = (field: unknown, value: string): boolean => {
    const listed = [field ?? []].flat().map(String);
    const named = listed.filter((one) => one !== 'any' && !one.startsWith('!'));
    return !listed.includes(`!${value}`) && (named.length === 0 || named.includes(value));
  };
  return platforms.some(
    (platform) => allows(os, platform.os) && allows(cpu, platform.cpu) && (platform.musl || !name.includes('musl')),
  );
}

export function isForeignAddon(path: string, platforms: readonly Platform[]): boolean {
  return path.endsWith('.node') && NAMES_SYSTEM.test(path) && !namesPlatform(path, platforms);
}

/** What an install script compiled or downloaded does not count: it is for that machine, and names no platform. */
export function needsCompiling(json: DependencyFields, files: Files, platforms: readonly Platform[]): boolean {
  if (!files.has('binding.gyp')) return false;
  const addons = [...files.keys()].filter((path) => path.endsWith('.node'));
  return ![...addons, ...Object.keys(json.optionalDependencies ?? {})].some((name) => namesPlatform(name, platforms));
}

export function notPrebuilt(subject: string, platforms: readonly Platform[]): GraftError {
  const wanted = platforms.map(({ os, cpu }) => `${os}-${cpu}`).join(' or ');
  const message = `${subject} is a native addon that is compiled or downloaded when it is installed, and has no binary for ${wanted}`;
  return new GraftError(FAULTS.AddonNotPrebuilt, message);
}
