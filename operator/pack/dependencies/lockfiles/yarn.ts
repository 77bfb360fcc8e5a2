import { parseSyml } from '@yarnpkg/parsers';
import semver from 'semver';
import { z } from 'zod';
import type { Locked, Lockfile } from './types.ts';

const NEWEST_VERSION = 10;
const CLASSIC_HEADER = '# yarn lockfile v1\n';
const DESCRIPTOR = /^(@?[^@]+)@(.*)$/s;

const optional = z.string().optional();
const entry = z.object({ version: z.string(), resolved: optional, integrity: optional, resolution: optional });

type Entry = z.infer<typeof entry>;

/** Reads yarn.lock, whose keys are `name@range`. Yarn 1 has a format of its own, and later versions write YAML. */
export function parseYarnLock(text: string): Lockfile {
  const isClassic = !/^"?__metadata"?:/m.test(text);
  const classicVersion = /^# yarn lockfile v(\d+)/m.exec(text)?.[1] ?? '1';
  // The parser tells Yarn 1's format by its header, and takes only the white space that Yarn writes.
  const tidy = `${text
    .split(/\r\n?|\n/)
    .map((line) => line.trimEnd())
    .join('\n')}\n`;
  const { __metadata: metadata, ...content } = parseSyml(isClassic ? CLASSIC_HEADER + tidy : tidy);
  const version = isClassic ? classicVersion : metadata?.version;
  if (!(Number(version) <= (isClassic ? 1 : NEWEST_VERSION))) {
    throw new Error(`its version is ${version}, and Graft reads 1, and 4 to ${NEWEST_VERSION} from Yarn 2 on`);
  }
  const releases = new Map<string, Locked>();
  const names = new Set<string>();
  for (const [key, found] of Object.entries(z.record(z.string(), entry).parse(content))) {
    const release = (isClassic ? classicRelease : berryRelease)(key, found);
    if (!release) continue;
    for (const descriptor of key.split(/, */)) releases.set(descriptor, release);
    names.add(release.name ?? DESCRIPTOR.exec(key)?.[1] ?? key);
  }
  return {
    keyOf: (folder) => folder,
    find({ name, written, spec }) {
      // Yarn 1 files an overridden release under the range that was written, and later versions under the override.
      const ranges = isClassic ? [written, spec] : [spec, written].flatMap((range) => [`npm:${range}`, range]);
      return ranges.map((range) => releases.get(`${name}@${range}`)).find(Boolean);
    },
    names,
    sparesRoot: isClassic,
  };
}

function classicRelease(key: string, { version, resolved = '', integrity }: Entry): Locked | undefined {
  if (!/^https?:/.test(resolved) || !semver.valid(version)) return undefined;
  const sha1 = /#([\da-f]{40})$/.exec(resolved)?.[1];
  return { version, integrity: integrity ?? (sha1 && `sha1-${Buffer.from(sha1, 'hex').toString('base64')}`), key };
}

/** Its `checksum` is that of a zip file which Yarn makes, so it says nothing of the registry's tarball. */
function berryRelease(key: string, { version, resolution = '' }: Entry): Locked | undefined {
  const [, name, source] = DESCRIPTOR.exec(resolution) ?? [];
  return source?.startsWith('npm:') && semver.valid(version) ? { name, version, key } : undefined;
}
