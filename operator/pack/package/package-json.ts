import semver from 'semver';
import { z } from 'zod';
import { GraftError, type Peer } from '../../../runtime/protocol/index.ts';
import { TYPES_PACKAGE } from '../../../runtime/protocol/packaging/modules.ts';
import { decodeText } from '../../values/base/text.ts';
import { FAULTS } from './faults.ts';

export const PACKAGE_NAME = /^(@[\w~-][\w.~-]*\/)?[a-z0-9~-][\w.~-]*$/i;

/** In npm's order of precedence. */
export const LOCKFILES = ['npm-shrinkwrap.json', 'package-lock.json'];

const MAX_BYTES = 2 ** 20;
/** The planner tests each range against each version on offer, at every change. */
const MAX_RANGE_LENGTH = 1024;

const ranges = z.record(z.string().regex(PACKAGE_NAME, 'is not a package name'), z.string()).optional();

const schema = z.looseObject({
  name: z.string().max(214).regex(PACKAGE_NAME, 'is not a package name').optional(),
  version: z
    .string()
    .refine((version) => semver.valid(version) !== null, 'is not a version such as 1.2.3')
    .optional(),
  dependencies: ranges,
  optionalDependencies: ranges,
  peerDependencies: ranges,
  peerDependenciesMeta: z.record(z.string(), z.looseObject({ optional: z.boolean().optional() })).optional(),
  graft: z.strictObject({ activator: z.union([z.boolean(), z.string()]).optional() }).optional(),
});

export type PackageJson = z.infer<typeof schema>;

export function parsePackageJson(content: Buffer | undefined, path = 'package.json'): PackageJson {
  if (!content) return {};
  if (content.length > MAX_BYTES) throw new GraftError(FAULTS.PackageInvalid, `${path} is larger than 1 MiB`);
  const result = schema.safeParse(parseJsonFile(path, content));
  if (result.success) return result.data;
  const problems = result.error.issues.map((issue) => [issue.path.join('.'), issue.message].filter(Boolean).join(': '));
  throw new GraftError(FAULTS.PackageInvalid, `${path} is not valid: ${problems.join('; ')}`);
}

function parseJsonFile(path: string, content: Buffer): unknown {
  const text = decodeText(content, { name: path });
  try {
    return JSON.parse(text);
  } catch (error) {
    const message = `${path} is not valid JSON: ${(error as Error).message}`;
    throw new GraftError(FAULTS.PackageInvalid, message, { remedy: `Correct ${path}.`, cause: error });
  }
}

/** What the package asks to be wired to. A name that is also among its dependencies is shared, not embedded. */
export function declaredPeers({ peerDependencies = {}, peerDependenciesMeta = {} }: PackageJson): Map<string, Peer> {
  const implied = Object.keys(peerDependenciesMeta).filter((name) => peerDependenciesMeta[name]?.optional);
  const declared = new Map([...implied.map((name) => [name, '*'] as const), ...Object.entries(peerDependencies)]);
  declared.delete(TYPES_PACKAGE);
  return new Map(
    [...declared].map(([name, range]) => [name, { range: checkRange(name, range), optional: implied.includes(name) }]),
  );
}

export function checkRange(name: string, range: string): string {
  if (range.length > MAX_RANGE_LENGTH) {
    throw new GraftError(FAULTS.PackageInvalid, `The range of the peer ${name} is over ${MAX_RANGE_LENGTH} characters`);
  }
  if (semver.validRange(range) !== null) return range || '*';
  throw new GraftError(
    FAULTS.PackageInvalid,
    `The peer ${name} has "${range}", which is not a version range such as ^1.2.0`,
  );
}
