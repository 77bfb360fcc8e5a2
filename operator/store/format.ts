import { createHash } from 'node:crypto';
import { z } from 'zod';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';

export const STATE_FORMAT = 1;

/** A Secret holds at most 1 MiB. This size is part of the format. */
const CHUNK_BYTES = 1_000_000;

const count = z.int().nonnegative();

/**
 * Immutable bytes, in one Secret or several. `term` and `serial` tell when they were written, and make the name
 * unique: what has once become garbage is never needed again, so a late delete can do no harm.
 */
const blob = z.object({ term: count, serial: count, sha256: z.string().regex(/^[0-9a-f]{64}$/), size: count });

const head = z.object({
  format: z.literal(STATE_FORMAT),
  /** Of the leader that may write. */
  epoch: z.number(),
  /** Grows with each load. */
  term: count,
  /** Grows with each blob and each save of a term. */
  serial: count,
  /** By the prefix of their entries' hashes. Null until the first save. */
  shards: z.record(z.string().regex(/^[01]*$/), blob).nullable(),
  /** The state was taken over from an earlier Runtime of this name. That happens at most once. */
  restored: z.boolean().optional(),
});

export type Blob = z.output<typeof blob>;
export type Head = z.output<typeof head>;
export type Moment = Pick<Blob, 'term' | 'serial'>;

export function encodeHead(value: Head): Buffer {
  return Buffer.from(JSON.stringify(value));
}

/** `name` is the Secret's, for messages. */
export function decodeHead(bytes: Buffer, name: string): Head {
  const value = parseJson(bytes);
  const { format } = Object(value) as { format?: unknown };
  if (typeof format === 'number' && format > STATE_FORMAT) {
    const message = `The Secret ${name} holds state of format ${format}, and this release reads ${STATE_FORMAT}.`;
    throw new GraftError(FAULTS.StateTooNew, message);
  }
  const { data } = head.safeParse(value);
  if (!data) throw damaged(name, 'is corrupt');
  return data;
}

function parseJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

export function damaged(name: string, problem: 'is missing' | 'is corrupt'): GraftError {
  return new GraftError(FAULTS.StateDamaged, `The Secret ${name}, a part of the Runtime's stored state, ${problem}.`);
}

export function checksum(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** The uid keeps a Runtime from meeting the Secrets of an earlier one with its name. */
export function headName({ name, uid }: { name: string; uid: string }): string {
  return `${name}-graft-state-${checksum(Buffer.from(uid)).slice(0, 8)}`;
}

/** Several rows may name one blob. */
export function blobId({ term, serial }: Blob): string {
  return `${term}-${serial}`;
}

export function chunkNames(base: string, { term, serial, sha256, size }: Blob): string[] {
  const stem = `${base}.${term.toString(36)}-${serial.toString(36)}-${sha256.slice(0, 12)}`;
  return Array.from({ length: Math.ceil(size / CHUNK_BYTES) }, (_, index) => `${stem}-${index}`);
}

export function chunkAt(bytes: Buffer, index: number): Buffer {
  return bytes.subarray(index * CHUNK_BYTES, (index + 1) * CHUNK_BYTES);
}

/** Whether `name` is that of a chunk which was written no later than `moment`. */
export function writtenBy(name: string, moment: Moment): boolean {
  const [term = NaN, serial = NaN] =
    name
      .split('.')[1]
      ?.split('-', 2)
      .map((part) => parseInt(part, 36)) ?? [];
  return term < moment.term || (term === moment.term && serial <= moment.serial);
}
