import { isUtf8 } from 'node:buffer';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../../runtime/protocol/packaging/faults.ts';
import { Allowance, safePath } from '../../runtime/protocol/packaging/limits.ts';
import { isOwn, sourceText } from '../../runtime/protocol/packaging/modules.ts';
import { ancestors, type FileView } from '../../runtime/protocol/packaging/resolver.ts';
import { decodeText } from '../values/text.ts';
import type { Files } from './types.ts';

/** Left out of folders and dependencies whatever package.json says, as they tend to hold credentials. */
export const PRIVATE = /(^|\/)(\.env(\.[^/]*)?|\.npmrc|\.git)(\/|$)/;

/** Checks the paths and sizes of a package's files, and makes its own code and JSON plain UTF-8. */
export function admit(given: Files): Files {
  const allowance = new Allowance();
  const files: Files = new Map();
  for (const [name, content] of given) {
    const path = safePath(name);
    allowance.spend(content.length);
    // `.ts` is also a video format, whose packets begin with this byte.
    const isVideo = content[0] === 0x47 && content[188] === 0x47 && !isUtf8(content);
    const isText = isOwn(path) && /\.([cm]?[jt]sx?|json)$/.test(path) && !isVideo;
    files.set(path, isText ? normaliseText(content) : content);
  }
  return files;
}

export function normaliseText(content: Buffer): Buffer {
  const isPlain = isUtf8(content) && content[0] !== 0xef && !content.subarray(0, 2).includes(0);
  return isPlain ? content : Buffer.from(decodeText(content));
}

export function checkFolders(files: Files): void {
  for (const path of files.keys()) {
    const file = [...ancestors(path)].slice(1).find((folder) => files.has(folder));
    if (file === undefined) continue;
    throw new GraftError(FAULTS.ArchiveUnsafe, `${file} is both a file and a folder`, {
      remedy: 'Rename one of them.',
    });
  }
}

export function viewOf(files: Files): FileView {
  return { isFile: (path) => files.has(path), readText: (path) => sourceText(files.get(path)!) };
}

/** Takes off the one folder that holds everything, if there is one. */
export function withoutTopFolder(files: Files): Files {
  // macOS adds these beside the files, and beside the folder itself.
  const real = [...files].filter(([path]) => !/(^|\/)\._/.test(path));
  const top = /^[^/]+\//.exec(real[0]?.[0] ?? '')?.[0];
  const isShared = top !== undefined && real.every(([path]) => path.startsWith(top));
  return new Map(isShared ? real.map(([path, content]) => [path.slice(top.length), content]) : real);
}
