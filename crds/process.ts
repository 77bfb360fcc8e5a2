import { z } from 'zod';
import { integer, pid, type Rule, text, withRules } from './fields.ts';

const MEMORY_UNITS = { Mi: 2 ** 20, Gi: 2 ** 30, M: 1e6, G: 1e9 } as const;

const fields = z.strictObject({
  route: text(256)
    .regex(/^\/([\w~@+-][\w.~@+-]*(\/[\w~@+-][\w.~@+-]*)*\/?)?$/, 'must be a path such as / or /shop')
    .optional()
    .describe('Runs it as an ordinary server, which gets the requests under this path, with the path taken off.'),
  host: text(253)
    .regex(
      /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/,
      'must be a host name in lower case, with no scheme or port',
    )
    .optional()
    .describe('Gives the server only the requests for this host name.'),
  entry: text(1024)
    .regex(/^(\.\/)?(\.?[^./\\][^/\\]*\/)*\.?[^./\\][^/\\]*$/, 'must be the path of a file inside the package')
    .optional()
    .describe("The file to run. Defaults to the file of a server's start script, or else the package's entry."),
  config: pid
    .optional()
    .describe("The PID whose properties are its environment. For a server it defaults to the bundle's own name."),
  memory: text(8)
    .regex(
      /^((6[4-9]|[7-9][0-9]|[1-9][0-9]{2,5})Mi?|[1-9][0-9]{0,2}(\.[0-9]{1,2})?Gi?)$/,
      'must be a quantity such as 256Mi or 1.5Gi, and at least 64Mi',
    )
    .optional()
    .describe('The heap and native memory that each process may use. One that uses more is replaced.'),
  instances: integer(1, 16).default(1).describe('How many processes each pod runs.'),
});

export type ProcessSpec = z.output<typeof fields>;

const hostNeedsRoute: Rule<ProcessSpec> = {
  cel: '!has(self.host) || has(self.route)',
  holds: ({ host, route }) => host === undefined || route !== undefined,
  message: 'host needs route',
};

const instancesNeedRoute: Rule<ProcessSpec> = {
  cel: '!has(self.instances) || self.instances == 1 || has(self.route)',
  holds: ({ instances, route }) => instances === 1 || route !== undefined,
  message: 'more than one instance needs route',
};

export const processSpec = withRules(
  fields.describe('Runs it in a process of its own. An empty object is enough for a bundle that exports start.'),
  hostNeedsRoute,
  instancesNeedRoute,
);

/** The bytes in a valid `memory`. */
export function memoryBytes(memory: string): number {
  const unit = memory.replace(/^[\d.]+/, '') as keyof typeof MEMORY_UNITS;
  return Math.round(Number.parseFloat(memory) * MEMORY_UNITS[unit]);
}
