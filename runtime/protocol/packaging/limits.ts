import { ARCHIVE_LIMITS } from '../artifact.ts';
import { GraftError } from '../fault.ts';
import { FAULTS } from './faults.ts';

const MAX_NAME_BYTES = 255;
const MAX_PATH_BYTES = 1024;

const OVER_LIMIT: Record<keyof typeof ARCHIVE_LIMITS, string> = {
  archiveBytes: `The archive is larger than the limit of ${ARCHIVE_LIMITS.archiveBytes / 2 ** 20} MiB`,
  unpackedBytes: `The files come to more than the limit of ${ARCHIVE_LIMITS.unpackedBytes / 2 ** 20} MiB unpacked`,
  files: `There are more files than the limit of ${ARCHIVE_LIMITS.files}`,
};

export function overLimit(limit: keyof typeof ARCHIVE_LIMITS): GraftError {
  return new GraftError(FAULTS.ArchiveOverLimit, OVER_LIMIT[limit]);
}

export function checkArchiveSize(bytes: number): void {
  if (bytes > ARCHIVE_LIMITS.archiveBytes) throw overLimit('archiveBytes');
}

export interface Spent {
  files: number;
  bytes: number;
}

/** Counts files against the limits, before their content is read. */
export class Allowance {
  #files: number;
  #bytes: number;

  constructor({ files, bytes }: Spent = { files: 0, bytes: 0 }) {
    [this.#files, this.#bytes] = [files, bytes];
  }

  get spent(): Spent {
    return { files: this.#files, bytes: this.#bytes };
  }

  spend(fileBytes: number): void {
    if (++this.#files > ARCHIVE_LIMITS.files) throw overLimit('files');
    if ((this.#bytes += fileBytes) > ARCHIVE_LIMITS.unpackedBytes) throw overLimit('unpackedBytes');
  }
}

/** The normal form of a path inside a package. Throws for one that could lead outside, on any system. */
export function safePath(path: string): string {
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  const shown = JSON.stringify(path.slice(0, 200));
  if (names.length === 0 || names.includes('..') || /^\/|^[a-z]:|\\/i.test(path) || path.includes('\0')) {
    throw new GraftError(FAULTS.ArchiveUnsafe, `The path ${shown} does not stay inside the package`);
  }
  if (Buffer.byteLength(path) > MAX_PATH_BYTES || names.some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES)) {
    throw new GraftError(FAULTS.ArchiveUnsafe, `The path ${shown} is too long`, {
      remedy: `Keep each name within ${MAX_NAME_BYTES} bytes, and each path within ${MAX_PATH_BYTES}.`,
    });
  }
  return names.join('/');
}
