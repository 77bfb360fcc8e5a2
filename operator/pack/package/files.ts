import { isUtf8 } from 'node:buffer';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../../../runtime/protocol/packaging/faults.ts';
import { Allowance, safePath } from '../../../runtime/protocol/packaging/limits.ts';
import { isOwn, sourceText } from '../../../runtime/protocol/packaging/modules.ts';
import { ancestors, type FileView } from '../../../runtime/protocol/packaging/resolver.ts';
import { decodeText } from '../../values/base/text.ts';
import type { Files } from './types.ts';

export const CODE_OR_JSON = /\.([cm]?[jt]sx?|json)$/;

export function needsTranspiling(path: string): boolean {
  return /\.([cm]?ts|[jt]sx)$/.test(path) && !/\.d\.[cm]?ts$/.test(path);
}

/** Checks the paths and sizes of a package's files, and turns its own code and JSON from UTF-16 into UTF-8. */
export function admit(given: Files): Files {
  const allowance = new Allowance();
  const files: Files = new Map();
  for (const [name, content] of given) {
    const path = safePath(name);
    allowance.spend(content.length);
    const isText = isOwn(path) && CODE_OR_JSON.test(path);
    files.set(path, isText && isWide(content) ? narrow(content) : content);
  }
  return files;
}

/** UTF-16 or UTF-32, by a byte-order mark or by the zero in a first character. */
function isWide(content: Buffer): boolean {
  return content[0] === 0xff || content[0] === 0xfe || content.subarray(0, 2).includes(0);
}

function narrow(content: Buffer): Buffer {
  try {
    return Buffer.from(decodeText(content));
  } catch {
    // It may be an asset. If it is imported, `checkEncoding` refuses it.
    return content;
  }
}

/** Refuses code in a legacy encoding, unless that shows only in comments, as it does in old published packages. */
export function checkEncoding(path: string, content: Buffer): void {
  if (!isUtf8(content) && /^(?![ \t]*(\/\/|\/?\*)).*\uFFFD/m.test(content.toString()))
    decodeText(content, { name: path });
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
