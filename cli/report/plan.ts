import type { ResourceKey } from '../../crds/index.ts';
import type { DryRun } from '../../operator/engine/dry-run.ts';
import { diffPlans } from '../../operator/plan/index.ts';
import type { Resolution } from '../../operator/plan/types.ts';
import { type BundleId, type Fault, SYSTEM } from '../../runtime/protocol/index.ts';
import { table } from '../output/table.ts';
import { faultLines, indent, type Line, sections, shortDigest, type Tone, toned } from '../output/text.ts';
import { labelOf } from '../view/running.ts';

const TONES = {
  start: 'green',
  update: 'yellow',
  rewire: 'yellow',
  restart: 'yellow',
  adjust: 'dim',
  stop: 'red',
} satisfies Record<string, Tone>;

type Action = keyof typeof TONES;

/** What applying would do to one Runtime. It names configurations, and holds none of their values. */
export interface Forecast {
  runtime: string;
  bundles: { action: Action; package: string; resources: string[]; from?: string; to?: string; wires: string[] }[];
  configs: { action: 'set' | 'remove'; pid: string }[];
  refused: { resource: ResourceKey; member?: string; fault: Fault }[];
}

function versionOf({ plan }: Resolution, id: BundleId): string | undefined {
  const bundle = plan.bundles.get(id);
  return bundle && `${bundle.version} (${shortDigest(bundle.digest)})`;
}

/** The wires that are new, or that lead to other code than before. */
function movedWires(before: Resolution, after: Resolution, id: BundleId): string[] {
  const provider = (resolution: Resolution, peer: string): string | undefined => {
    const target = resolution.plan.bundles.get(id)?.wires[peer];
    return target === SYSTEM ? 'system' : target && versionOf(resolution, target);
  };
  return Object.keys(after.plan.bundles.get(id)?.wires ?? {})
    .filter((peer) => provider(before, peer) !== provider(after, peer))
    .map((peer) => `${peer} -> ${provider(after, peer)}`);
}

export function forecast(
  runtime: string,
  before: Resolution,
  { resolution: after, refusals, failures }: DryRun,
): Forecast {
  const diff = diffPlans(before.plan, after.plan);
  const describe = (action: Action, id: BundleId): Forecast['bundles'][number] => {
    const latest = after.plan.bundles.has(id) ? after : before;
    const resources = (latest.owners.get(id) ?? []).map(labelOf);
    const versions = { from: versionOf(before, id), to: versionOf(after, id) };
    return {
      action,
      package: latest.plan.bundles.get(id)?.name ?? id,
      resources,
      ...versions,
      wires: movedWires(before, after, id),
    };
  };
  return {
    runtime,
    bundles: (Object.keys(TONES) as Action[]).flatMap((action) => diff[action].map((id) => describe(action, id))),
    configs: [
      ...diff.configs.set.map((pid) => ({ action: 'set' as const, pid })),
      ...diff.configs.removed.map((pid) => ({ action: 'remove' as const, pid })),
    ],
    refused: [...failures, ...refusals].map(([resource, { member, fault }]) => ({ resource, member, fault })),
  };
}

export function forecastLines({ runtime, bundles, configs, refused }: Forecast): Line[] {
  const changes = sections(
    table(
      ['ACTION', 'PACKAGE', 'RESOURCE', 'FROM', 'TO', 'WIRES'],
      bundles.map((each) => [
        toned(TONES[each.action], each.action),
        each.package,
        each.resources.join(' '),
        each.from,
        each.to,
        each.wires.join(', '),
      ]),
    ),
    table(
      ['ACTION', 'CONFIG'],
      configs.map(({ action, pid }) => [action, pid]),
    ),
    ...refused.map((each) => [toned('red', `${labelOf(each)} would not go in`), ...indent(faultLines(each.fault))]),
  );
  return [toned('bold', `Runtime ${runtime}`), ...(changes.length > 0 ? changes : ['Nothing would change.'])];
}
