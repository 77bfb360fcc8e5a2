/** What people hand in for a tarball by mistake, by its first bytes read as Latin-1. */
const KINDS: [start: RegExp, kind: string][] = [
  [/^$/, 'empty'],
  [/^PK\p{Cc}{2}/u, 'a zip file'],
  [/^\xfd7zXZ/, 'compressed with xz'],
  [/^BZh\d/, 'compressed with bzip2'],
  [/^\(\xb5\/\xfd/, 'compressed with zstd'],
  [/^7z\xbc\xaf/, 'a 7-Zip file'],
  [/^Rar!/, 'a RAR file'],
  [/^H4sI/, 'a .tgz in base64, which must be decoded once more'],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer to the file'],
  [/^(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body|!--)/i, 'an HTML page, such as a sign-in or error page'],
  [/^(\xef\xbb\xbf)?\s*</, 'an XML document, such as an error from a server'],
  [/^(\xef\xbb\xbf)?\s*[{[]/, 'JSON, such as an error from a server'],
  [/^[\s -~]+$/, 'plain text'],
];

/** What a file is instead of a tar, if that shows. */
export function kindOfFile(bytes: Buffer): string | undefined {
  const head = bytes.toString('latin1', 0, 512);
  return head.startsWith('ustar', 257) ? undefined : KINDS.find(([start]) => start.test(head))?.[1];
}
