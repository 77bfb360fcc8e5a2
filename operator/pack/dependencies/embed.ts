import type { Peer } from '../../../runtime/protocol/index.ts';
import type { Pace } from '../package/pace.ts';
import type { PackageJson } from '../package/package-json.ts';
import type { Files, PackOptions } from '../package/types.ts';
import { findWorkspace } from '../package/workspace.ts';
import { POD_PLATFORMS } from './addons.ts';
import { fingerprint, hashOfFiles } from './fingerprint.ts';
import { installedGraph, NotInstalled } from './installed.ts';
import { layOut, type Embedded } from './layout.ts';
import { readLock } from './lock.ts';
import { checkSpec, needsOf } from './package.ts';

export interface EmbedRequest {
  json: PackageJson;
  /** The package as given, with its lockfile and any `node_modules` that it brings. */
  files: Files;
  peers: ReadonlyMap<string, Peer>;
  /** Where the package is on disk, if it is. */
  directory: string | undefined;
  options: PackOptions;
  pace: Pace;
}

/** The dependencies are neither installed nor cached, and the pack is offline. */
export class RegistryNeeded extends Error {}

/**
 * Is given the means to lay the dependencies out, which is costly. With a cache it also gets a key, which is the same
 * only when the result would be.
 */
export type Embedder<Result> = (key: string | undefined, layOut: () => Promise<Embedded>) => Promise<Result>;

/** The dependencies to pack: those that are installed, if all are as they should be, and otherwise the registry's. */
export async function embed<Result>(request: EmbedRequest, use: Embedder<Result>): Promise<Result> {
  const { json, files, peers, directory, pace } = request;
  const needs = needsOf(json).filter((need) => !peers.has(need.name));
  const brought = new Map([...files].filter(([path]) => path.startsWith('node_modules/')));
  // `bundleDependencies` come with all that they need, and may exist in no registry.
  const wanted = needs.filter((need) => !brought.has(`node_modules/${need.name}/package.json`));
  if (wanted.length === 0) return use(undefined, async () => ({ files: brought, native: [] }));
  for (const need of wanted) checkSpec(json.name ?? 'The bundle', need);
  const specs = (optional: boolean): Record<string, string> =>
    Object.fromEntries(wanted.filter((need) => need.optional === optional).map(({ name, spec }) => [name, spec]));
  const root = { name: json.name, dependencies: specs(false), optionalDependencies: specs(true) };
  const lock = readLock(files);
  const { process, platforms = POD_PLATFORMS, cache, npm = {} } = request.options;
  const surroundings = { peers, brought, platforms: process && platforms };
  const keyOf = (origin: unknown): string =>
    JSON.stringify([origin, root, [...peers.keys()], hashOfFiles(brought), surroundings.platforms]);
  try {
    if (directory !== undefined) {
      const graph = installedGraph(directory, root, lock, pace);
      return await use(cache && keyOf(await fingerprint(graph, surroundings)), () => layOut(graph, surroundings));
    }
  } catch (error) {
    if (!(error instanceof NotInstalled)) throw error;
  }
  const { overrides } = json;
  const options =
    directory === undefined ? request.options : { ...request.options, workspace: findWorkspace(directory) };
  const registries = Object.entries(npm).filter(([name]) => name.endsWith('registry'));
  return use(cache && keyOf([registries, overrides, lock?.content ?? cache.session]), async () => {
    if (options.offline) throw new RegistryNeeded();
    const { withRegistryGraph } = await import('./registry.ts');
    return withRegistryGraph({ ...root, overrides }, lock, options, (graph) => layOut(graph, surroundings));
  });
}
