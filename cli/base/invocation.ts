import type { OutputFormat, Terminal } from '../output/terminal.ts';

/** What a command gets from its process. */
export interface Invocation {
  terminal: Terminal;
  env: Record<string, string | undefined>;
  stdin(): NodeJS.ReadableStream;
  /** From this call on, Ctrl-C and SIGTERM abort the signal instead of ending the process. */
  interruption(): AbortSignal;
}

/** Resolves to the exit code. */
export type CommandResult = Promise<number | void>;

export interface OutputFlags {
  output?: OutputFormat;
}

export interface ClusterFlags extends OutputFlags {
  namespace?: string;
  context?: string;
  kubeconfig?: string;
  runtime?: string;
}

export interface WaitFlags extends ClusterFlags {
  wait: boolean;
  /** In seconds. */
  timeout: number;
}
