import { withoutTopFolder } from './files.ts';
import { parsePackageJson } from './package-json.ts';
import type { Files } from './types.ts';

/** Left out of folders, archives and dependencies whatever package.json says, as they tend to hold credentials. */
export const PRIVATE = /(^|\/)(\.env(\.[^/]*)?|\.npmrc|\.git)(\/|$)/;

/** The hidden files at the top of a package that may hold credentials. A folder leaves out all hidden files there. */
const LOGINS = /^\.(envrc|netrc|pgpass|yarnrc(\.yml)?|git-credentials|ssh|aws|kube|docker|hg|svn)(\/|$)/;

/** Whether a file is a Kubernetes Secret's manifest, in any encoding. It is not parsed, since it may be a template. */
export function declaresSecret(path: string, content: Buffer): boolean {
  if (!/\.ya?ml$/i.test(path)) return false;
  const text = content.toString('latin1').replaceAll('\0', '');
  return /\bkind["']? *: *["']?Secret\b/.test(text) && /\b(data|stringData)["']? *:/.test(text);
}

/** An archive's package, without the credentials that packing its folder would have left out. */
export function packageInArchive(archive: Files): Files {
  const files = withoutTopFolder(new Map([...archive].filter(([path]) => !PRIVATE.test(path))));
  if (parsePackageJson(files.get('package.json'))['files']) return files;
  const isLogin = (path: string, content: Buffer): boolean =>
    !path.startsWith('node_modules/') && (LOGINS.test(path) || declaresSecret(path, content));
  return new Map([...files].filter(([path, content]) => !isLogin(path, content)));
}
