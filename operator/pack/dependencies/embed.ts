import type { Peer } from '../../../runtime/protocol/index.ts';
import type { Pace } from '../package/pace.ts';
import type { PackageJson } from '../package/package-json.ts';
import type { Files, PackOptions } from '../package/types.ts';
import type { Project } from '../project/project.ts';
import { POD_PLATFORMS } from './addons.ts';
import { fingerprint, hashOfFiles } from './fingerprint.ts';
import { ProjectGraph } from './graph.ts';
import { installedPackages, NotInstalled } from './installed.ts';
import { layOut, type Embedded } from './layout.ts';
import { needsOf } from './package.ts';

export interface EmbedRequest {
  json: PackageJson;
  /** The package as given, with its lockfile and any `node_modules` that it brings. */
  files: Files;
  peers: ReadonlyMap<string, Peer>;
  project: Project;
  readSibling(directory: string): Promise<Files>;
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
  const { json, files, peers, project, readSibling, pace } = request;
  const needs = needsOf(json).filter((need) => !peers.has(need.name));
  const brought = new Map([...files].filter(([path]) => path.startsWith('node_modules/')));
  // `bundleDependencies` come with all that they need, and may exist in no registry.
  const wanted = needs.filter((need) => !brought.has(`node_modules/${need.name}/package.json`));
  if (wanted.length === 0) return use(undefined, async () => ({ files: brought, native: [] }));
  const specs = (optional: boolean): Record<string, string> =>
    Object.fromEntries(wanted.filter((need) => need.optional === optional).map(({ name, spec }) => [name, spec]));
  const root = { name: json.name, dependencies: specs(false), optionalDependencies: specs(true) };
  const graph = await ProjectGraph.open(project, root, [...peers.keys()]);
  const { process, platforms = POD_PLATFORMS, cache, npm = {} } = request.options;
  const surroundings = { peers, brought, platforms: process && platforms };
  const keyOf = (origin: unknown): string =>
    JSON.stringify([origin, root, [...peers.keys()], hashOfFiles(brought), surroundings.platforms]);
  try {
    if (project.onDisk) {
      const installed = graph.from({ supplier: installedPackages(pace), readSibling });
      return await use(cache && keyOf(await fingerprint(installed, surroundings)), () =>
        layOut(installed, surroundings),
      );
    }
  } catch (error) {
    if (!(error instanceof NotInstalled)) throw error;
  }
  const registries = Object.entries(npm).filter(([name]) => name.endsWith('registry'));
  const identity = cache && graph.identity(cache.session);
  const siblings = identity && (await Promise.all(graph.siblings.map(readSibling))).map(hashOfFiles);
  return use(identity && keyOf([registries, identity, siblings]), async () => {
    if (request.options.offline) throw new RegistryNeeded();
    const { withRegistryGraph } = await import('./registry.ts');
    const options = project.onDisk
      ? { ...request.options, workspace: await graph.guardedWorkspace() }
      : request.options;
    return withRegistryGraph(graph.unresolved, options, (resolved) =>
      layOut(graph.from({ supplier: () => resolved, readSibling }), surroundings),
    );
  });
}
