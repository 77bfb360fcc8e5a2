import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { getAgent } from '@npmcli/agent';
import Arborist from '@npmcli/arborist';
import pacote from 'pacote';
import { ignore } from '../../../runtime/base/async.ts';
import { GraftError, type FaultKind } from '../../../runtime/protocol/index.ts';
import { readArchive } from '../../../runtime/protocol/packaging/archive.ts';
import { Allowance, checkArchiveSize } from '../../../runtime/protocol/packaging/limits.ts';
import { FAULTS } from '../package/faults.ts';
import { withoutTopFolder } from '../package/files.ts';
import { PRIVATE } from '../package/private-files.ts';
import type { Files, PackOptions } from '../package/types.ts';
import { memberRefused, workspaceMembers } from '../package/workspace.ts';
import { checkSpec, meetsNeed, wantedBy, type DependencyFields, type PackageNeed, type Package } from './package.ts';

const NPM_OPTIONS = {
  allowGit: 'none',
  allowFile: 'none',
  allowDirectory: 'none',
  allowRemote: 'none',
  // npm would fetch a peer that is wired, and may be in no registry. The other peers are found by `Registry`.
  legacyPeerDeps: true,
  // Versions are chosen for the oldest Node that may run the bundle, whatever machine packs it.
  nodeVersion: '20.19.0',
  force: true,
};

/**
 * npm's cache on disk is left out. When one download fails, the others go on, and a write to a cache that has been
 * deleted meanwhile rejects where nobody can catch it. `preferOnline` keeps the user's own cache from being read instead.
 */
const NO_CACHE = { cache: undefined, preferOnline: true };

/** How long npm lets a connection be silent. */
const NPM_IDLE_MS = 30_000;

type Options = Record<string, unknown>;
type Release = DependencyFields & { integrity?: string | null };

/** Resolves a package's dependencies with npm's own resolver, for the time that `use` takes. Nothing is installed. */
export async function withRegistryGraph<Result>(
  json: DependencyFields & { overrides: unknown },
  { npm, workspace, signal, scratchDirectory = tmpdir() }: PackOptions,
  use: (root: Package) => Promise<Result>,
): Promise<Result> {
  const packumentCache = new PackumentCache(await workspaceMembers(workspace));
  const path = await mkdtemp(join(scratchDirectory, 'graft-pack-'));
  const options = { agent: plainHttpAgent(npm), ...npm, ...NPM_OPTIONS, ...NO_CACHE, packumentCache, signal };
  try {
    await writeFile(join(path, 'package.json'), JSON.stringify(json));
    // Arborist insists on a cache folder, where it unpacks a package that has a shrinkwrap.
    const arborist = new Arborist({ ...options, path, cache: join(path, 'cache') } as Arborist.Options);
    Object.assign(arborist.options, NO_CACHE);
    const tree = await arborist.buildIdealTree();
    return await use(new Registry(tree, options).open(json, tree));
  } catch (error) {
    signal?.throwIfAborted();
    throw error instanceof GraftError ? error : explain(error as NpmError);
  } finally {
    await rm(path, { recursive: true, force: true, maxRetries: 3 });
  }
}

/**
 * Outside a tunnel, a proxy may close the connection after each answer without saying so. So for a registry without TLS,
 * npm's own agent is told to use none twice.
 */
function plainHttpAgent(npm: Options = {}): ((url: URL) => unknown) | undefined {
  const isPlain = ([name, url]: [string, unknown]): boolean => name.endsWith('registry') && /^http:/i.test(String(url));
  if (!Object.entries(npm).some(isPlain)) return undefined;
  const { httpsProxy, proxy, noProxy, ca } = npm;
  const usual = { proxy: httpsProxy ?? proxy, noProxy, ca, timeout: NPM_IDLE_MS };
  // With a limit on sockets, Node would still hand one on to a request that waits.
  return ({ href, protocol }) =>
    getAgent(href, protocol === 'http:' ? { ...usual, keepAlive: false, maxSockets: Infinity } : usual);
}

/**
 * npm's libraries look here before they ask a registry about any package, at any depth and under any alias. That makes
 * it the one place to stop a request for a workspace's own package.
 */
class PackumentCache extends Map<string, unknown> {
  readonly #members: ReadonlyMap<string, string>;

  constructor(members: ReadonlyMap<string, string>) {
    super();
    this.#members = members;
  }

  /** The key ends in the package's URL. */
  override has(key: string): boolean {
    const name = decodeURIComponent(key.slice(key.lastIndexOf('/') + 1));
    const folder = this.#members.get(name);
    if (folder === undefined) return super.has(key);
    const remedy =
      'Depend on it with a range that its version is in, from the bundle or from a sibling. Or make it a peer.';
    throw memberRefused(name, folder, remedy);
  }
}

class Registry {
  readonly #tree: Arborist.Node;
  readonly #options: Options;
  readonly #allowance = new Allowance();
  readonly #downloads = new Map<string, Promise<Files>>();
  readonly #releases = new Map<string, Promise<Release>>();
  /** Releases that are not in npm's tree: peers, and what a package with its own shrinkwrap needs. */
  readonly #extra = new Map<string, Release>();

  constructor(tree: Arborist.Node, options: Options) {
    this.#tree = tree;
    this.#options = options;
  }

  open(release: Release, node?: Arborist.Node): Package {
    const files = (): Promise<Files> => this.#files(release);
    const find = async (need: PackageNeed): Promise<Package | undefined> => {
      const isBundled = node !== this.#tree && (await files()).has(`node_modules/${need.name}/package.json`);
      if (isBundled) return undefined;
      if (need.patched) throw patchRefused(need);
      if (need.locked) return this.open({ ...(await this.#release(need)), integrity: need.locked.integrity });
      return this.#find(need, release, node);
    };
    return { json: release, files, find };
  }

  async #find(need: PackageNeed, dependent: Release, from = this.#tree): Promise<Package | undefined> {
    const edge = !need.peer && from.package.name === dependent.name ? from.edgesOut.get(need.name) : undefined;
    const node = from.resolve(need.name) as Arborist.Node | null | undefined;
    const release = releaseOf(node, need);
    // An edge may be another sibling's, or lack an override. A peer must be the instance that the dependent's parent sees.
    if (release && ((edge?.valid && edge.spec === need.spec) || meetsNeed(release, need)))
      return this.open(release, node!);
    if (need.optional) return undefined;
    checkSpec(dependent.name ?? 'The bundle', need);
    if (release && need.peer && this.#tree.edgesOut.get(need.name)?.to === node) return this.open(release, node!);
    return this.open(await this.#pick(need));
  }

  async #pick(need: PackageNeed): Promise<Release> {
    const known = this.#extra.get(need.name);
    if (known && meetsNeed(known, need)) return known;
    const release = await this.#release(need);
    if (!known) this.#extra.set(need.name, release);
    return release;
  }

  /** Each is asked for once. The list of a package's releases is large, and is not always kept. */
  #release(need: PackageNeed): Promise<Release> {
    const { name, range } = wantedBy(need);
    const spec = `${name}@${range}`;
    const fetch = async (): Promise<Release> => ({
      ...((await pacote.manifest(spec, this.#options)) as Release),
      name,
    });
    if (!this.#releases.has(spec)) this.#releases.set(spec, fetch());
    return this.#releases.get(spec)!;
  }

  #files({ name, version, integrity }: Release): Promise<Files> {
    const spec = `${name}@${version}`;
    if (!this.#downloads.has(spec)) this.#downloads.set(spec, this.#download(spec, integrity ?? undefined));
    return this.#downloads.get(spec)!;
  }

  /** By name and version, never by a lockfile's URL, which names whichever registry its author used. */
  async #download(spec: string, integrity: string | undefined): Promise<Files> {
    const archive = await pacote.tarball.stream(spec, readWithinLimit, { ...this.#options, integrity });
    const files: Files = new Map();
    const signal = this.#options['signal'] as AbortSignal | undefined;
    await readArchive(archive, (path, content) => files.set(path, content), {
      skipLinks: true,
      allowance: this.#allowance,
      signal,
    });
    return new Map([...withoutTopFolder(files)].filter(([path]) => !PRIVATE.test(path)));
  }
}

function patchRefused({ name }: PackageNeed): GraftError {
  return new GraftError(FAULTS.DependencyRefused, `The project patches ${name}, so it cannot come from a registry`, {
    remedy: 'Install all dependencies into node_modules, and pack the folder with `graft pack` or `graft deploy`.',
  });
}

function releaseOf(node: Arborist.Node | null | undefined, need: PackageNeed): Release | undefined {
  if (!node?.version) return undefined;
  return { ...(node.package as Release), name: node.packageName ?? need.name, integrity: node.integrity };
}

async function readWithinLimit(stream: NodeJS.ReadableStream): Promise<Buffer> {
  // A download that is cut off fails twice, and the loop hears only the first time.
  stream.on('error', ignore);
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    checkArchiveSize((bytes += chunk.length));
    chunks.push(chunk as Buffer);
  }
  return Buffer.concat(chunks);
}

interface NpmError extends Error {
  code?: unknown;
  statusCode?: number;
  package?: string;
}

function explain(error: NpmError): GraftError {
  const isRefusal = String(error.code).startsWith('EALLOW');
  const reason = isRefusal ? `${error.package} does not come from a registry` : error.message;
  const message = `Cannot get the dependencies: ${reason.replace(/\/\/[^/\s]*@/g, '//')}`;
  return new GraftError(isRefusal ? FAULTS.DependencyRefused : kindOf(error), message, { cause: error });
}

function kindOf({ code, statusCode }: NpmError): FaultKind {
  if (statusCode)
    return statusCode >= 500 || statusCode === 408 || statusCode === 429
      ? FAULTS.DependencyUnreachable
      : FAULTS.DependencyUnresolved;
  const isNetwork = /^(ECONN|ETIMEDOUT|EAI_|ENOTFOUND|EHOST|ENET|EPIPE|FETCH_ERROR|ERR_SOCKET|ABORT)|TIMEOUT$/.test(
    String(code),
  );
  return isNetwork ? FAULTS.DependencyUnreachable : FAULTS.DependencyUnresolved;
}
