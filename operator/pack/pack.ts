import semver from 'semver';
import {
  ARTIFACT_FORMAT,
  GraftError,
  MANIFEST_FILE,
  type Artifact,
  type Manifest,
  type Peer,
} from '../../runtime/protocol/index.ts';
import { FAULTS } from '../../runtime/protocol/packaging/faults.ts';
import { isOwn, MODULES_FILE, type ModuleIndex } from '../../runtime/protocol/packaging/modules.ts';
import { Resolver } from '../../runtime/protocol/packaging/resolver.ts';
import { analyse } from './analyse.ts';
import { writeArtifact } from './artifact.ts';
import { checkImports, checkSyntax } from './check.ts';
import { embed } from './dependencies/embed.ts';
import { buildsAddon } from './dependencies/package.ts';
import { findEntries } from './entry.ts';
import type { Analysis } from './inspect.ts';
import { admit, checkFolders, viewOf } from './package/files.ts';
import { createPace } from './package/pace.ts';
import { declaredPeers, LOCKFILES, parsePackageJson, type PackageJson } from './package/package-json.ts';
import type { Files, PackOptions } from './package/types.ts';

/** Every runtime offers these, so a bundle may import them undeclared. */
const ALWAYS_OFFERED = ['fastify', 'zod'];
const NOT_PACKED = new Set([...LOCKFILES, MANIFEST_FILE, MODULES_FILE]);

/** `directory` is where the files came from, and where installed dependencies are looked for. */
export async function pack(given: Files, options: PackOptions, directory?: string): Promise<Artifact> {
  const pace = createPace(options.signal);
  const admitted = admit(given);
  const json = parsePackageJson(admitted.get('package.json'));
  const files: Files = new Map(
    [...admitted].filter(([path]) => !path.startsWith('node_modules/') && !NOT_PACKED.has(path)),
  );
  const view = viewOf(files);
  const name = json.name ?? options.defaultName;
  if (buildsAddon(json, files)) throw new GraftError(FAULTS.NativeAddon, `${name} is a native addon`);

  // The bundle's own mistakes come first, as they are found without a registry.
  const entries = findEntries(json, new Resolver(view), files);
  const analyses = await analyse([...files.keys()], view, pace);
  checkSyntax([...entries.main, ...entries.others], { analyses, files, resolver: new Resolver(view) });

  const peers = new Map([...impliedPeers(json, analyses), ...declaredPeers(json)]);
  const embedded = await embed({ json, files: admitted, peers, directory, options, pace });
  for (const [path, content] of embedded.files) files.set(path, content);
  checkImports(entries.main, { analyses, files, resolver: new Resolver(view) }, peers);
  for (const [path, analysis] of await analyse(embedded.files.keys(), view, pace)) analyses.set(path, analysis);

  const manifest: Manifest = {
    format: ARTIFACT_FORMAT,
    name,
    version: semver.valid(json.version) ?? '0.0.0',
    activator: entries.activator,
    peers: sortedObject(peers),
  };
  const records = [...analyses].filter(([, { record }]) => Object.keys(record).length > 0);
  const index: ModuleIndex = {
    modules: sortedObject(records.map(([path, { record }]) => [path, record])),
    native: embedded.native,
  };
  files.set(MANIFEST_FILE, Buffer.from(JSON.stringify(manifest)));
  files.set(MODULES_FILE, Buffer.from(JSON.stringify(index)));
  checkFolders(files);
  return writeArtifact(files, manifest, options.signal);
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
