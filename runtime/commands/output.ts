import type { Command, CommandRun } from '../api/commands.ts';

function isStream(value: unknown): value is AsyncIterable<unknown> {
  const object = Object(value) as object;
  return Symbol.asyncIterator in object || (Symbol.iterator in object && 'next' in object);
}

export function textOf(value: unknown): string {
  if (value instanceof Uint8Array) return new TextDecoder().decode(value);
  if (typeof value !== 'object' || value === null) return String(value);
  return JSON.stringify(value, (_, item: unknown) => (typeof item === 'bigint' ? String(item) : item), 2);
}

/** Runs a command, and prints what it returns. */
export async function runAndPrint(command: Command, args: string[], run: CommandRun): Promise<void> {
  const result = await command.run(args, run);
  if (!isStream(result)) return result === undefined ? undefined : run.print(textOf(result));
  for await (const item of result) {
    run.signal.throwIfAborted();
    await run.print(textOf(item));
  }
}
