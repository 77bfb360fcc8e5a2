import { totalmem } from 'node:os';
import { z } from 'zod';
import { GraftError } from '../../runtime/protocol/index.ts';
import { type Proxies, proxiesIn } from '../proxy/environment.ts';
import { operatorKeys } from '../sources/signatures/trust.ts';
import { FAULTS } from './faults.ts';

/** The chart gives an empty text for a value that is not set. */
const optionalText = z
  .string()
  .optional()
  .transform((text) => text || undefined);

/** One text with any number of keys, or a list of such texts. An empty text must not turn the check off. */
const trustedKeys = z.union([z.array(z.string()), z.string().transform((text) => [text])]).default([]);

/** Packers get this share of the container's memory. The rest is the operator's own. */
const PACKING_SHARE = 0.6;

const packingMemory = (): number => Math.min(process.constrainedMemory() || Infinity, totalmem()) * PACKING_SHARE;

const schema = z.strictObject({
  lease: z.string().min(1).default('graft'),
  /** Empty means all. */
  namespaces: z.array(z.string().min(1)).default([]),
  createDefaultRuntime: z.boolean().default(true),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info'),
  adminPort: z.int().min(0).max(65_535).default(8081),
  pods: z.strictObject({
    image: z.string().min(1),
    imagePullPolicy: optionalText,
    imagePullSecrets: z.array(z.strictObject({ name: z.string() })).optional(),
    resources: z.record(z.string(), z.unknown()).optional(),
  }),
  sources: z
    .strictObject({
      allowedHosts: z.array(z.string()).default([]),
      npmRegistry: optionalText,
      ca: optionalText,
      trustedKeys,
      timeoutSeconds: z.number().positive().default(60),
      scratchDirectory: z.string().default('/tmp'),
      packingMemoryBytes: z.number().positive().default(packingMemory),
    })
    .prefault({}),
});

export type OperatorSettings = z.output<typeof schema> & { sources: { proxies?: Proxies } };

/** Reads the JSON that the chart puts in `GRAFT_SETTINGS`. The proxies of `env` are for sources alone. */
export function parseSettings(json = '{}', env: NodeJS.ProcessEnv = {}): OperatorSettings {
  try {
    const settings = schema.parse(JSON.parse(json));
    // A key that cannot be read stops the new operator, and the old one goes on.
    operatorKeys(settings.sources.trustedKeys);
    return { ...settings, sources: { ...settings.sources, proxies: proxiesIn(env) } };
  } catch (error) {
    const cause = error instanceof z.ZodError ? z.prettifyError(error) : (error as Error).message;
    throw new GraftError(FAULTS.OperatorSettingsInvalid, `GRAFT_SETTINGS is not valid: ${cause}`);
  }
}
