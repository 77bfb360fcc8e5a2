export interface CommandRun {
  /** Sends a line to whoever runs the command. Await it to keep pace with a slow reader. It never rejects. */
  print(text: string): Promise<void>;
  /** Aborted when the caller goes away, or when the bundle stops. */
  readonly signal: AbortSignal;
}

export interface Command {
  /** One line, for the list of commands. */
  description?: string;
  /**
   * What it returns is printed: text as it is, each item of a generator as it comes, and anything else as JSON. A throw
   * gives the exit code 1, or the error's own `exitCode`.
   */
  run(args: string[], run: CommandRun): unknown;
}

export interface CommandInfo {
  name: string;
  /** The package name of the bundle that has it. */
  bundle: string;
  description: string;
}

export interface CommandOutcome {
  exitCode: number;
  /** Why it failed. */
  error?: string;
}

/** The bundles' commands, as an application that embeds the runtime sees them. */
export interface CommandsApi {
  list(): CommandInfo[];
  /** `name` is `BUNDLE/NAME` when several bundles have it. Rejects only when there is no such command. */
  run(
    name: string,
    args?: string[],
    options?: { print?(text: string): unknown; signal?: AbortSignal },
  ): Promise<CommandOutcome>;
}
