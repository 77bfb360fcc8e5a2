// Tells the members of a workspace that are to run from its libraries, which are embedded, and from its tools.
import { viewOfFolder } from '../../operator/pack/package/directory.ts';
import { impliedTarget } from '../../operator/pack/package/process-entry.ts';
import { startScript } from '../../operator/pack/package/start-script.ts';
import type { JsonObject } from '../../runtime/protocol/index.ts';
import { Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import type { LocalPackage } from './local-package.ts';

export interface Role {
  hasEntry: boolean;
  /** Whether it has an entry or a server, or names one that is yet to be built. */
  isRunnable: boolean;
  /** Whether package.json has a `graft` field. */
  isBundle: boolean;
  /** Whether it has a start script, or its entry plainly exports `start`. */
  starts: boolean;
  /** The names of the packages that it embeds, that it is wired to, and that it is developed with. */
  embeds: string[];
  peers: string[];
  tools: string[];
}

export interface Candidate {
  local: LocalPackage;
  role: Role;
  /** Whether it runs whatever its role. */
  isCertain: boolean;
}

const EXPORTS_START =
  /\bexport\s+(async\s+)?(function|const|let)\s+start\b|\bexports\.start\b|\bexport\s*\{[^}]*\bstart\b/;

export function roleOf(directory: string, json: JsonObject): Role {
  const disk = viewOfFolder(directory);
  const readText = (path: string): string => {
    try {
      return disk.readText(path);
    } catch {
      // Packing says what is wrong with the file.
      return '';
    }
  };
  const files = { ...disk, readText };
  const entry = new Resolver(files).entry('.', '.', 'import');
  const isBundle = json.graft !== undefined;
  const starts =
    startScript(json) !== undefined || (entry.kind === 'file' && EXPORTS_START.test(files.readText(entry.path)));
  // `npm init` writes this `main` whether or not there will be such a file.
  const namesMain = Boolean(json.main) && json.main !== 'index.js';
  const offersEntry = entry.kind !== 'missing' || (json.exports ? entry.code === undefined : namesMain);
  return {
    hasEntry: isBundle || entry.kind === 'file',
    isRunnable: isBundle || starts || offersEntry || impliedTarget(json, files) !== undefined,
    isBundle,
    starts,
    embeds: [...namesIn(json.dependencies), ...namesIn(json.optionalDependencies)],
    peers: namesIn(json.peerDependencies),
    tools: namesIn(json.devDependencies),
  };
}

/** An alias counts as the package that it stands for. */
function namesIn(dependencies: unknown): string[] {
  return Object.entries(Object(dependencies)).map(
    ([name, spec]) => /^(?:npm|workspace):(@?[^@]+)@/.exec(String(spec))?.[1] ?? name,
  );
}

/** @param named the packages that manifests name. @param root the role of the workspace's own package.json. */
export function runningMembers(candidates: Candidate[], named: ReadonlySet<LocalPackage>, root?: Role): LocalPackage[] {
  const roles = [...candidates.map(({ role }) => role), ...(root ? [root] : [])];
  const embedded = new Set<unknown>(roles.flatMap(({ embeds }) => embeds));
  const used = new Set<unknown>(roles.flatMap(({ tools, peers }) => [...tools, ...peers]));
  const standsAlone = ({ local: { packageName }, role }: Candidate): boolean =>
    !embedded.has(packageName) && (used.has(packageName) ? role.starts : role.isRunnable);
  const running = new Set(
    candidates.filter(
      (it) => it.isCertain || it.local.fault || it.role.isBundle || named.has(it.local) || standsAlone(it),
    ),
  );
  // What runs needs its peers to run, and they theirs.
  for (const { role } of running) {
    for (const peer of candidates.filter(({ local }) => role.peers.includes(local.packageName!))) running.add(peer);
  }
  return candidates.filter((candidate) => running.has(candidate)).map(({ local }) => local);
}
