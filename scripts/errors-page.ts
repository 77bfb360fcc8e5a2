import { readdirSync } from 'node:fs';
import { format } from 'prettier';
import type { FaultKind } from '../runtime/protocol/index.ts';

const ROOT = new URL('../', import.meta.url);
export const ERRORS_PAGE = new URL('docs/errors.md', ROOT);

/** Each heading, and the folders whose codes stand under it. The longest match wins. */
const SECTIONS: Record<string, string[]> = {
  Sources: ['operator/sources'],
  Packing: ['operator/pack', 'runtime/protocol/packaging'],
  'Wiring and Features': ['operator/plan'],
  Configuration: ['operator/values', 'runtime/config'],
  'Running bundles': ['runtime', 'operator/status'],
  Rollouts: ['operator/rollout', 'operator/control', 'runtime/pod', 'runtime/protocol'],
  'Runtimes and the operator': ['operator'],
  'Embedding and testing': ['runtime/embed', 'cli/testing'],
  'The command line': ['cli'],
};

const INTRODUCTION = `<!-- Generated from each faults.ts by \`npm run errors\`. Do not edit. -->

# Error codes

A code is the \`reason\` of a condition or an Event, the \`code\` of \`status.fault\`, and the \`code\` of an error that
Graft throws. The message beside it names what is affected and why. Codes marked ↻ are transient faults, which are tried
again with backoff.`;

function sectionOf(file: string): string {
  const folders = Object.entries(SECTIONS).flatMap(([title, list]) => list.map((folder) => ({ title, folder })));
  const matches = folders.filter(({ folder }) => file.startsWith(`${folder}/`));
  return matches.sort((a, b) => b.folder.length - a.folder.length)[0]!.title;
}

/** Every kind of fault that the sources declare. */
export async function declaredFaults(): Promise<(FaultKind & { section: string })[]> {
  const files = ['runtime', 'operator', 'cli'].flatMap((top) =>
    readdirSync(new URL(top, ROOT), { recursive: true, encoding: 'utf8' })
      .map((file) => `${top}/${file.replaceAll('\\', '/')}`)
      .filter((file) => file.endsWith('/faults.ts')),
  );
  const tables = files.map(async (file) => {
    const { FAULTS } = (await import(new URL(file, ROOT).href)) as { FAULTS: Record<string, FaultKind> };
    return Object.values(FAULTS).map((kind) => ({ ...kind, section: sectionOf(file) }));
  });
  return (await Promise.all(tables)).flat().sort((a, b) => a.code.localeCompare(b.code, 'en'));
}

export async function errorsPage(): Promise<string> {
  const faults = await declaredFaults();
  const sections = Object.keys(SECTIONS).map((title) => {
    const items = faults
      .filter(({ section }) => section === title)
      .map(({ code, remedy, transient }) => `- \`${code}\`${transient ? ' ↻' : ''}: ${remedy}`);
    return `## ${title}\n\n${items.join('\n')}`;
  });
  return format([INTRODUCTION, ...sections].join('\n\n'), { parser: 'markdown' });
}
