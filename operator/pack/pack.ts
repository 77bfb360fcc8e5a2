import semver from 'semver';
import {
  ARTIFACT_FORMAT,
  GraftError,
  MANIFEST_FILE,
  type Artifact,
  type Manifest,
  type Peer,
  type StartCommand,
} from '../../runtime/protocol/index.ts';
import { FAULTS } from '../../runtime/protocol/packaging/faults.ts';
import { isOwn, MODULES_FILE } from '../../runtime/protocol/packaging/modules.ts';
import { Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import { analyse, recordsOf } from './analyse.ts';
import { type Contents, writeArtifact } from './archive/write.ts';
import { PackCache } from './cache.ts';
import { checkSyntax } from './check.ts';
import { coordinates } from './coordination.ts';
import { needsCompiling, notPrebuilt, POD_PLATFORMS } from './dependencies/addons.ts';
import { embed, type EmbedRequest } from './dependencies/embed.ts';
import { buildsAddon } from './dependencies/package.ts';
import { mentionedKinds } from './dependencies/unused.ts';
import { packAsGiven, packDependencies, type PackedDependencies } from './dependency-layers.ts';
import { findEntries } from './entry.ts';
import type { Analysis } from './inspect.ts';
import { isSelfContained } from './package/built-output.ts';
import { viewOfFolder } from './package/directory.ts';
import { admit, checkFolders, viewOf } from './package/files.ts';
import { createPace } from './package/pace.ts';
import { declaredPeers, LOCKFILES, parsePackageJson, type PackageJson } from './package/package-json.ts';
import { findCommand, impliedTarget } from './package/process-entry.ts';
import type { Files, PackOptions } from './package/types.ts';
import { asFirstRead } from './project/first-release.ts';
import { Project } from './project/project.ts';
import { withPublishedPeers } from './project/specs.ts';
import { checkWithSiblings, onlyRequires, siblingReader } from './siblings.ts';
import { createTranspiler } from './typescript/transpile.ts';

/** Every runtime offers these, so a bundle may import them undeclared. */
const ALWAYS_OFFERED = ['fastify', 'zod'];
const NOT_PACKED = new Set([...LOCKFILES, MANIFEST_FILE, MODULES_FILE]);

/** What goes into an artifact besides the package's name and version. */
interface Gathered extends Pick<Manifest, 'activator' | 'start'>, Omit<Contents, 'manifest'> {
  peers: ReadonlyMap<string, Peer>;
}

/** `directory` is where the files came from, and where installed dependencies are looked for. */
export async function pack(given: Files, asked: PackOptions, directory?: string): Promise<Artifact> {
  const admitted = admit(given);
  const project = new Project(directory ?? (asked.unlayered ? asFirstRead(admitted) : admitted));
  const json = await withPublishedPeers(parsePackageJson(admitted.get('package.json')), project);
  const view = viewOf(admitted);
  const options = { ...asked, process: asked.process ?? impliedTarget(json, view) };
  const command = options.process && findCommand(json, options.process, view);
  const { peers, activator, start, ...contents } =
    command && options.process?.server && isSelfContained(command.file, view)
      ? await asBuilt(admitted, command, options)
      : await withDependencies({ json, files: admitted, project, options, pace: createPace(options.signal) }, command);

  const manifest: Manifest = {
    format: ARTIFACT_FORMAT,
    name: json.name ?? options.defaultName,
    version: semver.valid(json.version) ?? '0.0.0',
    activator,
    peers: sortedObject(peers),
    ...(start && { start }),
    ...(!start && coordinates(contents.files) && { coordinates: true }),
  };
  contents.files.set(MANIFEST_FILE, Buffer.from(JSON.stringify(manifest)));
  // Files of these names would be in the way too.
  const taken = [MODULES_FILE, ...(contents.dependencies ? ['node_modules/*'] : [])];
  checkFolders(new Map([...contents.files, ...taken.map((path) => [path, Buffer.alloc(0)] as const)]));
  return project.withWarnings(
    await writeArtifact({ ...contents, manifest }, new PackCache(options.cache), options.signal),
  );
}

/** A server whose build has already gathered all that it needs. */
async function asBuilt(given: Files, start: StartCommand, options: PackOptions): Promise<Gathered> {
  checkFolders(given);
  const isLayered = (path: string): boolean => !options.unlayered && !isOwn(path);
  const files = new Map([...given].filter(([path]) => !NOT_PACKED.has(path) && !isLayered(path)));
  const brought = new Map([...given].filter(([path]) => isLayered(path)));
  const dependencies = await packAsGiven(brought, options, createPace(options.signal));
  return { files, dependencies, peers: new Map(), index: { modules: {}, native: [] }, activator: start.file, start };
}

async function withDependencies(
  request: Omit<EmbedRequest, 'peers' | 'readSibling'>,
  command?: StartCommand,
): Promise<Gathered> {
  const { json, project, options, pace } = request;
  const files: Files = new Map(
    [...request.files].filter(([path]) => !path.startsWith('node_modules/') && !NOT_PACKED.has(path)),
  );
  const view = viewOf(files);
  checkOwnAddon(json, files, options);

  // The bundle's own mistakes come first, as they are found without a registry.
  const entries = command
    ? { activator: command.file, main: [command.file], others: [] }
    : findEntries(json, new Resolver(view), files);
  const analyses = await analyse([...files.keys()], view, pace, createTranspiler(files, project));
  checkSyntax([...entries.main, ...entries.others], { analyses, files, resolver: new Resolver(view) });

  const peers = new Map([...impliedPeers(json, analyses), ...declaredPeers(json)]);
  // Only Node's own loader ever runs a server's dependencies, so they need no analysis.
  const start = options.process?.server ? command : undefined;
  const readSibling = siblingReader(project, options.process !== undefined && onlyRequires(analyses), pace);
  const embedding = { ...request, peers, readSibling };
  const { outline, index, ...rest } = await (options.unlayered
    ? embedWhole(embedding, !start, files)
    : embedInLayers(embedding, !start, files));
  const all = new Map([...files, ...outline]);
  const loadsAddons = options.process !== undefined;
  const folder = project.onDisk ? viewOfFolder(project.directory) : undefined;
  checkWithSiblings(
    entries.main,
    { analyses, files: all, resolver: new Resolver(viewOf(all)), loadsAddons, folder },
    peers,
  );

  const modules = sortedObject([...recordsOf(analyses), ...Object.entries(index.modules)]);
  return { ...rest, peers, index: { modules, native: index.native }, activator: entries.activator, start };
}

/** The package's files with its dependencies. `index` has only what the dependencies' layers do not bring themselves. */
type Embedding = Omit<Contents, 'manifest'> & Pick<PackedDependencies, 'outline'>;

async function embedInLayers(request: EmbedRequest, analysed: boolean, files: Files): Promise<Embedding> {
  const dependencies = await packDependencies(request, { analysed, kept: mentionedKinds(files) });
  return { files, dependencies, outline: dependencies?.outline ?? new Map(), index: { modules: {}, native: [] } };
}

async function embedWhole(request: EmbedRequest, analysed: boolean, own: Files): Promise<Embedding> {
  const { files, native } = await embed(request, (_, layOut) => layOut());
  const modules = Object.fromEntries(
    recordsOf(await analyse(analysed ? files.keys() : [], viewOf(files), request.pace)),
  );
  return { files: new Map([...own, ...files]), outline: files, index: { modules, native } };
}

function checkOwnAddon(json: PackageJson, files: Files, options: PackOptions): void {
  const { process, platforms = POD_PLATFORMS } = options;
  const name = json.name ?? options.defaultName;
  if (process && needsCompiling(json, files, platforms)) throw notPrebuilt(name, platforms);
  if (!process && buildsAddon(json, files)) throw new GraftError(FAULTS.NativeAddon, `${name} is a native addon`);
}

function impliedPeers(json: PackageJson, analyses: ReadonlyMap<string, Analysis>): [string, Peer][] {
  const own = [...analyses].filter(([path]) => isOwn(path));
  const imported = new Set(
    own.flatMap(([, { references }]) => references.map(({ specifier }) => specifier.split('/')[0])),
  );
  const embeds = { ...json.dependencies, ...json.optionalDependencies };
  const names = ALWAYS_OFFERED.filter(
    (name) => imported.has(name) && name !== json.name && !Object.hasOwn(embeds, name),
  );
  return names.map((name) => [name, { range: '*', optional: false }]);
}

function sortedObject<Value>(entries: Iterable<[string, Value]>): Record<string, Value> {
  return Object.fromEntries([...entries].sort(([a], [b]) => (a < b ? -1 : 1)));
}
