// How a revision's process is started: Node's arguments, and the environment.
import { createRequire } from 'node:module';
import { dirname, join, posix, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { RunnerRevision, WiredArtifact } from '../deploy/runner.ts';
import type { ChildSettings, PackageHome } from '../ipc/types.ts';
import { type ArtifactFiles, artifactFiles } from '../loader/artifact-files.ts';
import type { SystemPackage } from '../loader/types.ts';
import { GraftError, type JsonObject, type PlannedProcess, SYSTEM } from '../protocol/index.ts';
import { isOwn, MODULES_FILE, type ModuleIndex } from '../protocol/packaging/modules.ts';
import { Resolver } from '../protocol/packaging/resolver.ts';
import { FAULTS } from './faults.ts';
import { tracingOf, withTracing } from './tracing.ts';

/** All that a process gets of the pod's own variables, unless its bundle has had them all before a quarantine. */
const INHERITED =
  /^(PATH|HOME|USER|LANG|LC_\w+|TZ|TMPDIR|TE?MP|SYSTEMROOT|NODE_ENV|NODE_EXTRA_CA_CERTS|SSL_CERT_(FILE|DIR))$/i;
/** The rest of `process.memory` is for buffers, addons and Node itself. */
const HEAP_SHARE = 0.75;

export interface Command {
  args: string[];
  directory: string;
  env: Record<string, string>;
  settings: Omit<ChildSettings, 'socket'>;
}

export interface CommandSources {
  env: NodeJS.ProcessEnv;
  systemPackages: ReadonlyMap<string, Pick<SystemPackage, 'directory'>>;
  /** Whether the host takes the spans of its processes. */
  traces?: boolean;
}

export function commandFor(revision: RunnerRevision, spec: PlannedProcess, sources: CommandSources): Command {
  const { directory, manifest, compileCache } = revision.artifact;
  const files = artifactFiles(directory);
  const server = spec.route !== undefined;
  const { start = { file: undefined, flags: [], args: [], env: {} } } = manifest;
  const entry = findEntry(files, spec.entry ?? (server ? start.file : undefined) ?? manifest.activator);
  const { modules } = JSON.parse(files.readText(MODULES_FILE)) as ModuleIndex;
  const homes = homesOf(revision, sources);
  homes[0]!.plainDependencies = Object.entries(modules).every(([path, { code }]) => code === undefined || isOwn(path));
  const helped = homes.length > 1 || needsHooks(files, modules) || (isLinked(revision) && isInstalledWithLinks());
  const tracing = sources.traces ? tracingOf(revision, files, Object.keys(modules), server) : undefined;

  const heap = spec.memoryBytes ? [`--max-old-space-size=${Math.ceil((spec.memoryBytes * HEAP_SHARE) / 2 ** 20)}`] : [];
  // Dependencies must find themselves inside the package, as some look for its root from their own place.
  const links = isLinked(revision) ? ['--preserve-symlinks', '--preserve-symlinks-main'] : [];
  const main = server ? [...flagsFor(modules[entry]), files.filename(entry), ...start.args] : [childFile('bundle.mjs')];
  return {
    args: ['--require', childFile('preload.cjs'), ...heap, ...links, ...start.flags, ...main],
    directory,
    env: {
      ...withTracing(inherited(sources.env, spec), sources.env, tracing),
      // Its output goes to a log. NestJS, for one, colours it even when that is no terminal.
      ...(server && { PORT: '3000', NO_COLOR: '1' }),
      ...start.env,
      ...variables(revision.environment),
    },
    settings: {
      entry: files.filename(entry),
      server,
      compileCache,
      tracing: tracing?.settings,
      ...(helped && { homes }),
    },
  };
}

function isLinked({ artifact, providers }: WiredArtifact): boolean {
  return artifact.dependencies !== undefined || providers.some(isLinked);
}

/** Whether Graft's own dependencies are links, as pnpm makes them. Only the hooks then let its child code load them. */
function isInstalledWithLinks(): boolean {
  const { resolve } = createRequire(import.meta.url);
  const real = resolve('pino');
  return !resolve.paths('pino')?.some((folder) => real.startsWith(join(folder, 'pino') + sep));
}

function childFile(name: string): string {
  return `${dirname(createRequire(import.meta.url).resolve('#child/preload.cjs'))}/${name}`;
}

function findEntry(files: ArtifactFiles, named: string | null): string {
  const found = named === null ? undefined : new Resolver(files).resolve(`./${named}`, '.', 'require');
  if (found?.kind === 'file') return found.path;
  const problem = named === null ? 'The package names no file to run' : `The package has no file ${named} to run`;
  throw new GraftError(FAULTS.ProcessNotRunnable, problem, { remedy: 'Name a file of the package in process.entry.' });
}

/** The flags that a server's entry needs. They come after those of its start script. */
function flagsFor({ linkage, code }: ModuleIndex['modules'][string] = {}): string[] {
  if (!linkage) return [];
  const exported = [...linkage.exports, ...linkage.requests.flatMap(({ reexports = [] }) => reexports)];
  const hasDefault = exported.some(([, ...names]) => names.includes('default'));
  if (hasDefault) return ['--import', pathToFileURL(childFile('default-export.mjs')).href];
  // Only with `--import` does Node take an entry whose extension it does not know for an ES module.
  return code === undefined ? [] : ['--import', 'data:text/javascript,'];
}

/** Whether the bundle has TypeScript, or imports its own files in ways that the packer accepts and Node does not. */
function needsHooks(files: ArtifactFiles, modules: ModuleIndex['modules']): boolean {
  const resolver = new Resolver(files);
  return Object.entries(modules).some(([path, { code, linkage }]) => {
    // Among the dependencies, only a sibling has compiled TypeScript.
    if (code !== undefined || !isOwn(path)) return code !== undefined;
    const folder = posix.dirname(path);
    const isLenient = ({ specifier }: { specifier: string }): boolean => {
      const found = resolver.resolve(specifier, folder, 'import');
      if (found.kind !== 'file') return false;
      if (!/\.[cm]?js$/.test(found.path)) return true;
      return isOwn(found.path) && found.path !== posix.join(folder, specifier);
    };
    return linkage?.requests.some(isLenient);
  });
}

/** The process loads its own instance of each peer, from the provider's files. */
function homesOf(revision: WiredArtifact, { systemPackages }: CommandSources): PackageHome[] {
  const homes = new Map<string, PackageHome>();
  const add = ({ artifact: { directory }, planned, providers }: WiredArtifact): string => {
    if (homes.has(directory)) return directory;
    const wires: Record<string, string> = {};
    homes.set(directory, { directory, wires });
    for (const [name, target] of Object.entries(planned.wires)) {
      wires[name] = target === SYSTEM ? addInstalled(name) : add(providers.find(({ id }) => id === target)!);
    }
    return directory;
  };
  const addInstalled = (name: string): string => {
    const directory = systemPackages.get(name)?.directory;
    if (!directory) {
      const message = `Its peer ${name} is an object of the application, which another process cannot load`;
      throw new GraftError(FAULTS.ProcessNotRunnable, message, { remedy: `Make ${name} one of its dependencies.` });
    }
    homes.set(directory, { directory });
    return directory;
  };
  add(revision);
  return [...homes.values()];
}

function inherited(env: NodeJS.ProcessEnv, { moved }: PlannedProcess): Record<string, string> {
  const isInherited = (name: string): boolean => (moved ? !/^(GRAFT_|NODE_OPTIONS$)/.test(name) : INHERITED.test(name));
  return Object.fromEntries(Object.entries(env).filter(([name]) => isInherited(name))) as Record<string, string>;
}

/** Text stays as it is, and any other value is written as JSON. */
function variables(properties: JsonObject = {}): Record<string, string> {
  const entries = Object.entries(properties).filter(([, value]) => value !== null);
  return Object.fromEntries(
    entries.map(([name, value]) => {
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      if (/^[^=\0]+$/.test(name) && !text.includes('\0')) return [name, text];
      const message = `The property ${JSON.stringify(name)} cannot be a variable: a name cannot be empty or hold =, and nothing can hold a NUL`;
      throw new GraftError(FAULTS.ProcessNotRunnable, message);
    }),
  );
}
