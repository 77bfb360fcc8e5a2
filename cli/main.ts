#!/usr/bin/env node
import Module from 'node:module';
import { basename } from 'node:path';
import { createTerminal } from './output/terminal.ts';
import { runProgram } from './program.ts';

// A command spends most of its start compiling the libraries that it loads. Node 20 has no such cache.
(Module as { enableCompileCache?(): unknown }).enableCompileCache?.();

const { argv, env, stdout, stderr } = process;

function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => controller.abort());
  return controller.signal;
}

// With EPIPE the reader has seen enough, as `head` does.
stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

const name = basename(argv[1] ?? '').startsWith('kubectl-') ? 'kubectl graft' : 'graft';
const terminal = createTerminal(stdout, stderr, !env.NO_COLOR && env.TERM !== 'dumb');
process.exitCode = await runProgram(name, argv.slice(2), { terminal, env, stdin: () => process.stdin, interruption });
