// The ways of naming a dependency that have a meaning only inside a project.
import { join, resolve } from 'node:path';
import semver from 'semver';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../package/faults.ts';
import type { PackageJson } from '../package/package-json.ts';
import { type Project, valueAt } from './project.ts';

const PATH_SPEC = /^(?:(?:file|link|portal):|(?:workspace:)?(?=\.\.?(?:[/\\]|$)))(.+)$/;
const ALIASED = /^((?:@[^/@]+\/)?[^/@]+)@(.*)$/;

/** The range that a `catalog:` spec stands for, in pnpm or Yarn. Any other spec is returned as it is. */
export function fromCatalog(project: Project, folder: string, name: string, spec: string): string {
  if (!spec.startsWith('catalog:')) return spec;
  const catalog = spec.slice('catalog:'.length).trim() || 'default';
  for (const file of ['pnpm-workspace.yaml', '.yarnrc.yml']) {
    const settings = project.settings(join(project.rootOf(folder), file));
    const unnamed = catalog === 'default' ? valueAt(settings, 'catalog', name) : undefined;
    const range = unnamed ?? valueAt(settings, 'catalogs', catalog, name);
    if (typeof range === 'string') return range;
  }
  throw new GraftError(FAULTS.DependencyRefused, `${name} has "${spec}", but the catalog ${catalog} does not list it`, {
    remedy: 'Add it to the catalog in pnpm-workspace.yaml or .yarnrc.yml, and pack from within the workspace.',
  });
}

/** The folder that a spec names outright, by a path or with `workspace:`. `folder` is where the spec is written. */
export async function linkedFolder(
  project: Project,
  folder: string,
  name: string,
  spec: string,
): Promise<string | undefined> {
  const path = PATH_SPEC.exec(spec)?.[1];
  if (!project.onDisk || /\.(tgz|tar|tar\.gz)$/i.test(spec)) return undefined;
  if (path === undefined) return spec.startsWith('workspace:') ? memberFor(project, folder, name, spec) : undefined;
  const target = resolve(folder, path);
  if (project.has(join(target, 'package.json'))) return project.real(target);
  throw unlinked(name, spec, `${project.shown(target)} has no package.json`);
}

async function memberFor(project: Project, folder: string, name: string, spec: string): Promise<string> {
  const rest = spec.slice('workspace:'.length);
  const [, wanted = name, range = rest] = ALIASED.exec(rest) ?? [];
  const root = project.rootOf(folder);
  const member = (await project.membersAround(folder)).get(wanted);
  const home = member ?? (project.packageJson(root).name === wanted ? root : undefined);
  if (home === undefined) throw unlinked(name, spec, `the workspace has no member named ${wanted}`);
  const { version = '0.0.0' } = project.packageJson(home);
  // Yarn may have the member's path in place of a range.
  const fits =
    range === '*' || !semver.validRange(range) || semver.satisfies(version, range, { includePrerelease: true });
  if (!fits) throw unlinked(name, spec, `the member in ${project.shown(home)} has the version ${version}`);
  return project.real(home);
}

function unlinked(name: string, spec: string, reason: string): GraftError {
  return new GraftError(FAULTS.DependencyRefused, `${name} has "${spec}", but ${reason}`, {
    remedy: "Correct the dependency in package.json, or the workspace's list of members.",
  });
}

/** A package.json whose peers have the ranges that publishing it would give them. */
export async function withPublishedPeers(json: PackageJson, project: Project): Promise<PackageJson> {
  const peers = Object.entries(json.peerDependencies ?? {});
  for (const peer of peers) {
    const [name, written] = peer;
    const spec = (peer[1] = fromCatalog(project, project.directory, name, written));
    const member = spec.startsWith('workspace:') && (await linkedFolder(project, project.directory, name, spec));
    if (!member) continue;
    const range = spec.slice('workspace:'.length);
    const { version = '0.0.0' } = project.packageJson(member);
    if (range === '^' || range === '~') peer[1] = range + version;
    else peer[1] = range !== '*' && range !== '' && semver.validRange(range) ? range : version;
  }
  return peers.length > 0 ? { ...json, peerDependencies: Object.fromEntries(peers) } : json;
}
