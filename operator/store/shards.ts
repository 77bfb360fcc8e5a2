import { createHash } from 'node:crypto';
import { setImmediate as breathe } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { sameJson } from '../plan/same-json.ts';
import { placeOf, type Row } from './rows.ts';

/** A row, with what is costly to work out about it. An entry lasts for as long as its row stays the same. */
export interface ShardEntry {
  row: Row;
  /** 32 bits. */
  hash: number;
  size: number;
}

/** Entries by table, then by key. */
export type Index = Map<string, Map<string, ShardEntry>>;

/** A shard of more text than this is split in two, unless all of it belongs to one place. */
const SHARD_SIZE = 64 * 1024;

/** How much text is handled before other work gets a turn. */
const TURN_SIZE = 256 * 1024;

function entryOf(row: Row, line = JSON.stringify(row)): ShardEntry {
  return { row, hash: createHash('sha256').update(placeOf(row)).digest().readUInt32BE(), size: line.length };
}

export function indexOf(entries: Iterable<ShardEntry>): Index {
  const index: Index = new Map();
  for (const entry of entries) {
    const [table, key] = entry.row;
    index.set(table, (index.get(table) ?? new Map<string, ShardEntry>()).set(key, entry));
  }
  return index;
}

/** The entries of `tables`, which are those of `before` where nothing changed; undefined if nothing did at all. */
export async function changedEntries(
  tables: Record<string, ReadonlyMap<string, unknown>>,
  before: Index,
): Promise<ShardEntry[] | undefined> {
  const entries: ShardEntry[] = [];
  const fresh: Row[] = [];
  let removed = false;
  for (const [table, values] of Object.entries(tables)) {
    const known = before.get(table);
    removed ||= values.size < (known?.size ?? 0);
    for (const [key, value] of values) {
      const entry = known?.get(key);
      if (entry && sameJson(entry.row[2], value)) {
        // Next time, identity decides.
        entry.row[2] = value;
        entries.push(entry);
      } else fresh.push([table, key, value]);
    }
  }

  let handled = 0;
  for (const row of fresh) {
    const entry = entryOf(row);
    entries.push(entry);
    handled += entry.size;
    if (handled > TURN_SIZE) handled = await breathe(0);
  }
  return removed || fresh.length > 0 ? entries : undefined;
}

/** Splits entries by the leading bits of their hashes, which name each part. Growth thus disturbs one part at a time. */
export function partition(entries: ShardEntry[], prefix = ''): [prefix: string, entries: ShardEntry[]][] {
  const [first] = entries;
  if (!first) return [];
  const small = entries.reduce((sum, { size }) => sum + size, 0) <= SHARD_SIZE;
  if (small || entries.every(({ hash }) => hash === first.hash)) return [[prefix, entries]];
  const bit = 1 << (31 - prefix.length);
  const zeros = entries.filter(({ hash }) => (hash & bit) === 0);
  const ones = entries.filter(({ hash }) => (hash & bit) !== 0);
  return [...partition(zeros, `${prefix}0`), ...partition(ones, `${prefix}1`)];
}

/** A shard is gzipped text, with one row of JSON to a line. */
export function encodeShard(entries: ShardEntry[]): Promise<Buffer> {
  const lines = entries.map(({ row }) => JSON.stringify(row));
  return promisify(gzip)(lines.sort().join('\n'));
}

export async function decodeShard(bytes: Buffer): Promise<ShardEntry[]> {
  const text = (await promisify(gunzip)(bytes)).toString();
  return text.split('\n').map((line) => entryOf(JSON.parse(line) as Row, line));
}
