import { join } from 'node:path';
import semver from 'semver';
import { type Project, valueAt } from '../project/project.ts';
import { fromCatalog } from '../project/specs.ts';
import type { Manager } from './lockfiles/index.ts';

/** An entry of npm's or pnpm's `overrides`, or of Yarn's `resolutions`. */
export interface Override {
  manager: Manager;
  target: Selector;
  /** Limits it to what this package depends on. */
  parent?: Selector;
  spec: string;
}

interface Selector {
  name: string;
  range?: string;
}

/** The overrides at a project's root, the narrower first. Where npm keeps the lockfile, only its own count. */
export function readOverrides(project: Project, root: string, manager: Manager | undefined): Override[] {
  const json = project.packageJson(root);
  const overrides = manager === undefined || manager === 'npm' ? npmOverrides(json['overrides']) : [];
  if (manager !== 'npm') {
    overrides.push(...textEntries(json['resolutions']).map(yarnOverride));
    const workspace = project.settings(join(root, 'pnpm-workspace.yaml'));
    const lists = manager === 'yarn' ? [] : [workspace['overrides'], valueAt(json, 'pnpm', 'overrides')];
    overrides.unshift(...lists.flatMap(textEntries).map(pnpmOverride));
  }
  // `$name` stands for the root's own range of a package.
  const own: Record<string, unknown> = {
    ...Object(json['devDependencies']),
    ...json.optionalDependencies,
    ...json.dependencies,
  };
  const specOf = ({ target, spec }: Override): string =>
    fromCatalog(project, root, target.name, String((spec.startsWith('$') && valueAt(own, spec.slice(1))) || spec));
  const narrowness = ({ parent, target }: Override): number => (parent ? 2 : 0) + (target.range ? 1 : 0);
  return overrides.map((it) => ({ ...it, spec: specOf(it) })).sort((a, b) => narrowness(b) - narrowness(a));
}

/** @param dependents the package that has the need, and then those above it. */
export function findOverride(
  overrides: readonly Override[],
  { name, spec }: { name: string; spec: string },
  dependents: { name?: string; version?: string }[],
): Override | undefined {
  return overrides.find(({ manager, target, parent }) => {
    if (target.name !== name || !selects(manager, target.range, spec)) return false;
    const isParent = ({ name: its, version = '' }: (typeof dependents)[number]): boolean =>
      its === parent?.name && (!parent?.range || semver.satisfies(version, parent.range));
    // Only npm's reach further down than the parent's own dependencies.
    return !parent || (manager === 'npm' ? dependents : dependents.slice(0, 1)).some(isParent);
  });
}

/** In the form that npm's resolver takes. It would take a parent's range for an override of that parent. */
export function asNpmOverrides(overrides: readonly Override[]): object {
  const keyOf = ({ name, range }: Selector): string => (range ? `${name}@${range}` : name);
  const tree: Record<string, Record<string, string>> = Object.create(null);
  for (const { target, parent, spec } of overrides) {
    (tree[parent?.name ?? keyOf(target)] ??= Object.create(null))[parent ? keyOf(target) : '.'] ??= spec;
  }
  return tree;
}

function selects(manager: Manager, range: string | undefined, spec: string): boolean {
  if (range === undefined || range === spec) return true;
  return manager !== 'yarn' && [range, spec].every((it) => semver.validRange(it)) && semver.intersects(range, spec);
}

function textEntries(map: unknown): [string, string][] {
  return Object.entries(Object(map)).filter((entry): entry is [string, string] => typeof entry[1] === 'string');
}

function selectorOf(text: string): Selector {
  const [, name = text, range] = /^(@?[^@]+)@(?:npm:)?(.+)$/.exec(text) ?? [];
  return { name, range };
}

function npmOverrides(map: unknown, parent?: Selector): Override[] {
  return Object.entries(typeof map === 'object' ? (map ?? {}) : {}).flatMap(([key, value]) => {
    if (key === '.') return [];
    const target = selectorOf(key);
    const spec = typeof value === 'string' ? value : valueAt(value, '.');
    const own: Override[] = typeof spec === 'string' ? [{ manager: 'npm', target, parent, spec }] : [];
    return [...own, ...npmOverrides(value, target)];
  });
}

/** `parent@range>name@range`, where a range may hold `>` too. */
function pnpmOverride([key, spec]: [string, string]): Override {
  const [target, parent] = key
    .split(/(?<=[^ |@])>/)
    .map(selectorOf)
    .reverse();
  return { manager: 'pnpm', target: target!, parent, spec };
}

/** `parent/name`, where either may have a scope and a range, and `**` stands for any parent. */
function yarnOverride([key, spec]: [string, string]): Override {
  const names = (key.match(/(?:@[^/@]+\/)?[^/]+/g) ?? [key]).filter((name) => name !== '**');
  const [target = { name: key }, parent] = names.map(selectorOf).reverse();
  return { manager: 'yarn', target, parent, spec };
}
