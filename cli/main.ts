#!/usr/bin/env node
import { basename } from 'node:path';
import { CommanderError } from 'commander';
import { faultOf } from './cluster/failure.ts';
import type { Invocation } from './invocation.ts';
import { createTerminal } from './output/terminal.ts';
import { faultLines } from './output/text.ts';
import { commandFirst, createProgram } from './program.ts';

const USAGE_ERROR = 2;

const { env, stdin, stdout, stderr } = process;
const terminal = createTerminal(stdout, stderr, !env.NO_COLOR && env.TERM !== 'dumb');

function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => controller.abort());
  return controller.signal;
}

// The reader has seen enough, as `head` does.
stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

const invocation: Invocation = { terminal, env, stdin, interruption };
const name = basename(process.argv[1] ?? '').startsWith('kubectl-') ? 'kubectl graft' : 'graft';

try {
  const program = createProgram({ name, invocation, finished: (code) => (process.exitCode = code) });
  await program.parseAsync(commandFirst(process.argv.slice(2)), { from: 'user' });
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : USAGE_ERROR;
  else {
    const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
    terminal.tell(errors.map(faultOf).flatMap(faultLines));
    process.exitCode = 1;
  }
}
