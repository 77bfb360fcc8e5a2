import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { expect, vi } from 'vitest';
import { createTerminal } from '../../cli/output/terminal.ts';
import { runProgram } from '../../cli/program.ts';
import { BUILT_CLI } from './build.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The program and arguments that run the command line. */
export const GRAFT = [process.execPath, BUILT_CLI];

/** Runs a command in this process. */
export async function graft(args: string[], { env = {}, stdin = '', tty = false } = {}) {
  const output = { stdout: '', stderr: '' };
  const stream = (name) => ({ isTTY: tty, write: (text) => (output[name] += text) });
  const code = await runProgram('graft', args, {
    terminal: createTerminal(stream('stdout'), stream('stderr'), true),
    env,
    stdin: () => Readable.from([Buffer.from(stdin)]),
    interruption: () => new AbortController().signal,
  });
  return { code, ...output };
}

/** Starts a command that goes on, in a process of its own. */
export function launch([program, ...args]: string[], cwd?: string) {
  const child = spawn(program, args, { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const ended = once(child, 'close').then(([code]) => code);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  return {
    ended,
    output: () => output,
    /** Waits for a match in the output, from an offset on. */
    async says(pattern: RegExp, from = 0) {
      await vi.waitFor(() => expect(output.slice(from)).toMatch(pattern), { timeout: 55_000 });
      return pattern.exec(output.slice(from))!;
    },
    stop: () => (child.kill('SIGINT'), ended),
  };
}

/** The files of a package in a subfolder. */
export const packageIn = (folder: string, code: string, json = {}) => ({
  [join(folder, 'package.json')]: { name: folder, version: '1.0.0', type: 'module', main: 'index.ts', ...json },
  [join(folder, 'index.ts')]: code,
});
