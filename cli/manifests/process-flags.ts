import { processSpec, type ProcessSpec } from '../../crds/index.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';

export interface ProcessFlags {
  process?: boolean;
  route?: string;
  host?: string;
  entry?: string;
}

/** The `spec.process` that the flags ask for, with no defaults, so that it overrides no more than was said. */
export function processFromFlags({ process, route, host, entry }: ProcessFlags): Partial<ProcessSpec> | undefined {
  const given = Object.entries({ route, host: host?.toLowerCase(), entry }).filter(([, value]) => value !== undefined);
  if (route === undefined && (host !== undefined || (entry !== undefined && !process))) {
    const message = host === undefined ? '--entry goes with --route or --process.' : '--host goes with --route.';
    throw new GraftError(FAULTS.FlagMisplaced, message, { remedy: 'Add --route / to serve every path.' });
  }
  if (!process && given.length === 0) return undefined;
  const spec = Object.fromEntries(given);
  const [issue] = processSpec.safeParse(spec).error?.issues ?? [];
  if (!issue) return spec;
  throw new GraftError(FAULTS.FlagMisplaced, `--${issue.path.join()} ${issue.message}.`, {
    remedy: 'Correct the flag.',
  });
}
