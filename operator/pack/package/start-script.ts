import type { StartCommand } from '../../../runtime/protocol/index.ts';
import type { PackageJson } from './package-json.ts';

/** NestJS's `start` runs its compiler, and its `start:prod` the compiled server. */
const SCRIPTS = ['start', 'start:prod'];

/** Node's flags that may have their value as the next word. */
const TAKES_VALUE =
  /^(-r|-C|--(require|import|(experimental-)?loader|conditions|env-file(-if-exists)?|watch-path|title|disable-warning|dns-result-order|unhandled-rejections))$/;

/** Graft does the watching, the configuration and the TypeScript itself, and two versions cannot share a debug port. */
const NEEDLESS = /^--(watch|inspect|env-file|experimental-(strip|transform)-types)|^[\w-]+[= ](tsx|ts-node)(\/|$)/;

/** The first start script of the form `[NAME=value...] node [flags] FILE [arguments]`. Its file is as it was written. */
export function startScript({ scripts }: PackageJson): StartCommand | undefined {
  const written = SCRIPTS.map((name) => (scripts as Record<string, unknown> | undefined)?.[name]);
  return written.flatMap((script) => (typeof script === 'string' && parseCommand(script)) || [])[0];
}

function parseCommand(script: string): StartCommand | undefined {
  // Anything more than one plain command needs a shell.
  if (/[;&|<>$`\\\n]/.test(script)) return undefined;
  const words = (script.match(/(?:"[^"]*"|'[^']*'|[^\s"'])+/g) ?? []).map((word) =>
    word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'),
  );
  if (words[0] === 'cross-env') words.shift();
  const settings: string[][] = [];
  while (/^\w+=/.test(words[0] ?? '')) settings.push(words.shift()!.split(/=(.*)/s, 2));
  if (!/^(node|tsx)$/.test(words.shift() ?? '')) return undefined;
  const flags = takeFlags(words);
  const [file, ...args] = words;
  if (file === undefined || flags.some((flag) => /^(-[ep]|--(eval|print|run|test))(=|$)/.test(flag))) return undefined;
  return { file, flags, args, ...(settings.length > 0 && { env: Object.fromEntries(settings) }) };
}

function takeFlags(words: string[]): string[] {
  const flags: string[][] = [];
  while (words[0]?.startsWith('-')) flags.push(words.splice(0, TAKES_VALUE.test(words[0]) ? 2 : 1));
  return flags.filter((flag) => !NEEDLESS.test(flag.join(' '))).flat();
}
