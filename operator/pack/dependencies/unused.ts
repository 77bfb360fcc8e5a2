// Files that packages publish for editors and people, and that no program reads unless it names them.
import type { Files } from '../package/types.ts';

const KINDS = {
  declarations: { file: /\.d\.[cm]?ts(\.map)?$/, mention: /\.d\\?\.[\w[\]()?|:]*ts(\.map)?\b/ },
  flow: { file: /\.[cm]?js\.flow$/, mention: /\.flow['"`$]/ },
  builds: { file: /\.tsbuildinfo$/, mention: /tsbuildinfo/ },
  notes: {
    file: /^(readme|changelog|changes|history)\.(md|markdown)$/i,
    mention: /\.(md|markdown)\b|readme|changelog/i,
  },
};

export type UnusedKind = keyof typeof KINDS;

const CODE = /(?<!\.d)\.[cm]?[jt]sx?$/;
/** A compiler reads the declarations of every package. */
const COMPILER = /(^|\/)node_modules\/(typescript|@ts-morph\/common|@typescript\/[^/]+)\/package\.json$/;
/** Code that names a file does so in a string or a pattern. Prose that mentions one mostly begins its line like this. */
const COMMENT_LINE = /^[ \t]*(\/\/|\* ).*$/gm;

/** The kinds of files that this code may read, as far as its text tells. */
export function mentionedKinds(
  files: Iterable<[string, Buffer]>,
  among = Object.keys(KINDS) as UnusedKind[],
): UnusedKind[] {
  const unmentioned = new Set(among);
  for (const [path, content] of files) {
    if (unmentioned.size === 0) break;
    if (!CODE.test(path)) continue;
    const text = content.toString('latin1');
    for (const kind of unmentioned) {
      const { mention } = KINDS[kind];
      if (mention.test(text) && mention.test(text.replace(COMMENT_LINE, ''))) unmentioned.delete(kind);
    }
  }
  return among.filter((kind) => !unmentioned.has(kind));
}

/** The kinds that stay in every package, because of which packages there are. */
export function kindsNeededBy(dependencies: Files): UnusedKind[] {
  return [...dependencies.keys()].some((path) => COMPILER.test(path)) ? ['declarations'] : [];
}

/** Takes the files of a package and of those beneath it, and leaves out the kinds that neither they nor `kept` name. */
export function withoutUnused(files: [string, Buffer][], kept: readonly UnusedKind[]): [string, Buffer][] {
  if (!files.some(([path]) => path.endsWith('/package.json'))) return files;
  const kindOf = (path: string): UnusedKind | undefined => {
    const inPackage = path.replace(/^(.*\/)?node_modules\/(@[^/]+\/)?[^/]+\//s, '');
    return (Object.keys(KINDS) as UnusedKind[]).find((kind) => KINDS[kind].file.test(inPackage));
  };
  const present = [...new Set(files.flatMap(([path]) => kindOf(path) ?? []))].filter((kind) => !kept.includes(kind));
  const mentioned = mentionedKinds(files, present);
  const unused = new Set<unknown>(present.filter((kind) => !mentioned.includes(kind)));
  return files.filter(([path]) => !unused.has(kindOf(path)));
}
