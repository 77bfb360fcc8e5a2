import { posix } from 'node:path';
import { memoryBytes, type ProcessSpec } from '../../crds/index.ts';
import type { PlannedProcess } from '../../runtime/protocol/index.ts';
import type { ProcessTarget } from '../pack/index.ts';

/** `spec.process` with its defaults resolved. Absent fields are left out, so it is the same after it has been stored. */
export function plannedProcess(name: string, spec: ProcessSpec): PlannedProcess {
  const { route, host, entry, memory, instances, config = route && name } = spec;
  return {
    ...(route && { route: route.replace(/(?<=.)\/$/, '') }),
    ...(host && { host }),
    ...(entry && { entry: posix.normalize(entry) }),
    ...(config && { config }),
    ...(memory && { memoryBytes: memoryBytes(memory) }),
    instances,
  };
}

/** The part of `spec.process` that decides how the package is packed. */
export function processTarget(spec: Pick<ProcessSpec, 'route' | 'entry'> | undefined): ProcessTarget | undefined {
  return spec && { server: spec.route !== undefined, ...(spec.entry && { entry: posix.normalize(spec.entry) }) };
}
