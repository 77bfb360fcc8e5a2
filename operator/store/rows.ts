import type { ResourceKey } from '../../crds/index.ts';
import type { Digest } from '../../runtime/protocol/index.ts';
import type { Blob } from './format.ts';
import { inParallel } from './parallel.ts';
import type { RuntimeState } from './types.ts';

export interface ArtifactRow {
  /** The archive, or its first layer. */
  blob: Blob;
  /** Its further layers. Artifacts that have the same layer name the same blob. */
  more?: Blob[];
  /** Its row lies beside this resource's, since they change together. */
  resource: ResourceKey;
}

export function blobsOf({ blob, more = [] }: ArtifactRow): Blob[] {
  return [blob, ...more];
}

export async function archiveOf(row: ArtifactRow, get: (blob: Blob) => Promise<Buffer>): Promise<Buffer> {
  return Buffer.concat(await inParallel(blobsOf(row), get));
}

/** All that is stored in shards. */
export interface StoredContents {
  state: RuntimeState;
  artifacts: ReadonlyMap<Digest, ArtifactRow>;
}

export type Row = [table: string, key: string, value: unknown];

export function tablesOf({ state, artifacts }: StoredContents): Record<string, ReadonlyMap<string, unknown>> {
  const { inputs, plan, owners, layers, features, notes } = state.resolution;
  const runtime = new Map<string, unknown>([
    ['history', [...state.history]],
    ['systemPackages', { ...state.systemPackages }],
  ]);
  for (const field of ['coordinator', 'migrations'] as const) if (state[field]) runtime.set(field, state[field]);
  const { bundles, configs } = plan;
  return { inputs, bundles, configs, owners, layers, features, notes, records: state.records, artifacts, runtime };
}

/** The maps come out sorted by key. Rows are trusted, since their shards' checksums have been checked. */
export function fromRows(rows: Row[]): StoredContents {
  const sorted = rows.toSorted(([, a], [, b]) => (a < b ? -1 : 1));
  const table = <Key, Value>(name: string): Map<Key, Value> =>
    new Map(sorted.filter(([own]) => own === name).map(([, key, value]) => [key as Key, value as Value]));
  const runtime = Object.fromEntries(table('runtime')) as Omit<RuntimeState, 'resolution' | 'records'>;
  const state: RuntimeState = {
    resolution: {
      inputs: table('inputs'),
      plan: { bundles: table('bundles'), configs: table('configs') },
      owners: table('owners'),
      layers: table('layers'),
      features: table('features'),
      notes: table('notes'),
    },
    records: table('records'),
    history: [...runtime.history],
    systemPackages: { ...runtime.systemPackages },
    ...(runtime.coordinator && { coordinator: runtime.coordinator }),
    ...(runtime.migrations && { migrations: runtime.migrations }),
  };
  return { state, artifacts: table('artifacts') };
}

/** Rows with the same place share a shard. A resource and its bundle or config mostly have the same bare name. */
export function placeOf([table, key, value]: Row): string {
  return (table === 'artifacts' ? (value as ArtifactRow).resource : key).replace(/^[A-Z]\w+\//, '');
}
