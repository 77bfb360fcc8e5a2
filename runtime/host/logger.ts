import { destination, type DestinationStream, type Logger, pino, stdTimeFunctions } from 'pino';
import type { Redactor } from '../redaction/redactor.ts';

/** JSON lines with secret values masked. Standard output is written at once, so that a crash loses no line. */
export function createLogger(level: string, redactor: Redactor, output?: DestinationStream): Logger {
  const stream = output ?? destination({ sync: true });
  return pino(
    { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    { write: (line) => stream.write(redactor.mask(line)) },
  );
}
