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
import { isOwn, MODULES_FILE, type ModuleIndex } from '../../runtime/protocol/packaging/modules.ts';
import { Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import { analyse } from './analyse.ts';
import { writeArtifact } from './artifact.ts';
import { checkImports, checkSyntax } from './check.ts';
import { needsCompiling, notPrebuilt, POD_PLATFORMS } from './dependencies/addons.ts';
import { embed, type EmbedRequest } from './dependencies/embed.ts';
import { buildsAddon } from './dependencies/package.ts';
import { findEntries } from './entry.ts';
import type { Analysis } from './inspect.ts';
import { isSelfContained } from './package/built-output.ts';
import { viewOfFolder } from './package/directory.ts';
import { admit, checkFolders, viewOf } from './package/files.ts';
import { createPace } from './package/pace.ts';
import { declaredPeers, LOCKFILES, parsePackageJson, type PackageJson } from './package/package-json.ts';
import { findCommand, impliedTarget } from './package/process-entry.ts';
import type { Files, PackOptions } from './package/types.ts';

/** Every runtime offers these, so a bundle may import them undeclared. */
const ALWAYS_OFFERED = ['fastify', 'zod'];
const NOT_PACKED = new Set([...LOCKFILES, MANIFEST_FILE, MODULES_FILE]);

/** What goes into an artifact besides the package's name and version. */
interface Contents extends Pick<Manifest, 'activator' | 'start'> {
  files: Files;
  peers: ReadonlyMap<string, Peer>;
  index: ModuleIndex;
}

/** `directory` is where the files came from, and where installed dependencies are looked for. */
export async function pack(given: Files, asked: PackOptions, directory?: string): Promise<Artifact> {
  const admitted = admit(given);
  const json = parsePackageJson(admitted.get('package.json'));
  const view = viewOf(admitted);
  const options = { ...asked, process: asked.process ?? impliedTarget(json, view) };
  const command = options.process && findCommand(json, options.process, view);
  const { files, peers, index, activator, start } =
    command && options.process?.server && isSelfContained(command.file, view)
      ? asBuilt(admitted, command)
      : await withDependencies(
          { json, files: admitted, directory, options, pace: createPace(options.signal) },
          command,
        );

  const manifest: Manifest = {
    format: ARTIFACT_FORMAT,
    name: json.name ?? options.defaultName,
    version: semver.valid(json.version) ?? '0.0.0',
    activator,
    peers: sortedObject(peers),
    ...(start && { start }),
  };
  files.set(MANIFEST_FILE, Buffer.from(JSON.stringify(manifest)));
  files.set(MODULES_FILE, Buffer.from(JSON.stringify(index)));
  checkFolders(files);
  return writeArtifact(files, manifest, options.signal);
}

/** A server whose build has already gathered all that it needs. */
function asBuilt(given: Files, start: StartCommand): Contents {
  const files = new Map([...given].filter(([path]) => !NOT_PACKED.has(path)));
  return { files, peers: new Map(), index: { modules: {}, native: [] }, activator: start.file, start };
}

async function withDependencies(request: Omit<EmbedRequest, 'peers'>, command?: StartCommand): Promise<Contents> {
  const { json, options, pace } = request;
  const files: Files = new Map(
    [...request.files].filter(([path]) => !path.startsWith('node_modules/') && !NOT_PACKED.has(path)),
  );
  const view = viewOf(files);
  checkOwnAddon(json, files, options);

  // The bundle's own mistakes come first, as they are found without a registry.
  const entries = command
    ? { activator: command.file, main: [command.file], others: [] }
    : findEntries(json, new Resolver(view), files);
  const analyses = await analyse([...files.keys()], view, pace);
  checkSyntax([...entries.main, ...entries.others], { analyses, files, resolver: new Resolver(view) });

  const peers = new Map([...impliedPeers(json, analyses), ...declaredPeers(json)]);
  const embedded = await embed({ ...request, peers });
  for (const [path, content] of embedded.files) files.set(path, content);
  const loadsAddons = options.process !== undefined;
  const folder = request.directory === undefined ? undefined : viewOfFolder(request.directory);
  checkImports(entries.main, { analyses, files, resolver: new Resolver(view), loadsAddons, folder }, peers);
  // Only Node's own loader ever runs a server's dependencies, so they need no analysis.
  const start = options.process?.server ? command : undefined;
  for (const [path, analysis] of await analyse(start ? [] : embedded.files.keys(), view, pace))
    analyses.set(path, analysis);

  const records = [...analyses].filter(([, { record }]) => Object.keys(record).length > 0);
  const modules = sortedObject(records.map(([path, { record }]) => [path, record]));
  return { files, peers, index: { modules, native: embedded.native }, activator: entries.activator, start };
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
