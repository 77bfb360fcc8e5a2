import { configKey } from '../../runtime/protocol/index.ts';
import type { Contents, Input } from './types.ts';

/** What resources meet through. Two that share no name, directly or through others, cannot affect each other. */
export type Name = `${'package' | 'feature' | 'config'} ${string}`;

export interface Names {
  offers: Name[];
  wants: Name[];
}

/** All that an input may put in a plan, whatever its conditions. */
export function contentsOf(input: Input | undefined): Contents {
  if (!input) return { bundles: [], configs: [] };
  if (input.kind === 'Bundle') return { bundles: [input.bundle], configs: [] };
  if (input.kind === 'ManagedServiceConfig') return { bundles: [], configs: [input.config] };
  const parts = [input.feature, ...input.feature.conditionals];
  return { bundles: parts.flatMap(({ bundles }) => bundles), configs: parts.flatMap(({ configs }) => configs) };
}

const NO_NAMES: Names = { offers: [], wants: [] };
const known = new WeakMap<Input, Names>();

export function namesOf(input: Input | undefined): Names {
  if (!input) return NO_NAMES;
  if (!known.has(input)) known.set(input, listNames(input));
  return known.get(input)!;
}

function listNames(input: Input): Names {
  const { bundles, configs } = contentsOf(input);
  const offers = configs.map((config): Name => `config ${configKey(config)}`);
  const wants: Name[] = [];
  for (const { manifest } of bundles) {
    offers.push(`package ${manifest.name}`);
    for (const peer of Object.keys(manifest.peers)) wants.push(`package ${peer}`);
  }
  if (input.kind === 'Feature') {
    offers.push(`feature ${input.feature.name}`);
    for (const { name } of input.feature.requires) wants.push(`feature ${name}`);
    for (const name of input.feature.conditionals.flatMap(({ when }) => when)) wants.push(`feature ${name}`);
  }
  return { offers, wants };
}

/** The versions in which an input lists a package, or is a Feature of that name. */
export function versionsOf(input: Input | undefined, wanted: { kind: 'package' | 'feature'; name: string }): string[] {
  const listed =
    wanted.kind === 'package'
      ? contentsOf(input).bundles.map(({ manifest }) => manifest)
      : [input?.kind === 'Feature' ? input.feature : undefined];
  return listed.flatMap((item) => (item?.name === wanted.name ? [item.version] : []));
}
