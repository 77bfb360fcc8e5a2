// What a host and the processes that it starts agree on. Both come from one build, so none of this has a version.

/** The variable that carries the {@link ChildSettings} as JSON. The process removes it before the bundle's code runs. */
export const SETTINGS_VARIABLE = 'GRAFT_PROCESS';

/** The file descriptors of a process, beside the standard three. Only one that runs a `start` has 4 and 5. */
export const PIPES = {
  /** The host writes a byte, and the event loop answers with a line: its memory in bytes. Or it says `LISTENING`. */
  pulse: 3,
  /** All that the process sends, and the answers to the questions for which it blocks. */
  toHost: 4,
  toChild: 5,
  /** Its finished spans, if it has `tracing`. */
  spans: 6,
} as const;

export const LISTENING = 'listening';
/** A server adds this line to its answer when it has stopped listening. */
export const CLOSED = 'closed';

/** An unpacked artifact, or an installed package. */
export interface PackageHome {
  directory: string;
  /** For an artifact, the folder of each peer's provider. */
  wires?: Record<string, string>;
  /** Set when it is known that none of its dependencies is TypeScript, so that Node can load them without help. */
  plainDependencies?: boolean;
}

export interface ChildSettings {
  /** Where Node may keep bytecode for the bundle's next process. */
  compileCache?: string;
  /** Where it takes HTTP requests. */
  socket: string;
  /** The file that it runs. */
  entry: string;
  /** Whether it is an ordinary server. */
  server: boolean;
  /** The bundle and all that it is wired to. It is absent when Node can load the bundle without help. */
  homes?: PackageHome[];
  /** Set when it joins the host's traces. `apiVersion` is that of the OpenTelemetry API among its dependencies. */
  tracing?: { apiVersion?: string };
}

/** Set by the preload, for the modules that Node loads after it. */
export const SETTINGS = Symbol.for('graft.settings');
export const SERVE_EXPORTS = Symbol.for('graft.serveExports');
