import { type Artifact, type Fault, GraftError } from '../../../runtime/protocol/index.ts';
import { type Files, packArchive, packFiles, type PackOptions, RegistryNeeded } from '../../pack/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { NetworkPolicy } from '../network/connections.ts';
import type { Registries } from '../network/remote.ts';
import { installOptions } from '../npm/registries.ts';
import type { FetchSession } from '../network/session.ts';

/** One pack, as plain data that can be sent to another process. */
export interface PackJob {
  /** An archive, or files. */
  input: Buffer | Files;
  options: Omit<PackOptions, 'npm' | 'signal'>;
  registries: Registries;
  /** The input is signed, so nothing may be added to it from a registry or from the cache. */
  signed?: boolean;
}

export interface PackerRequest extends PackJob {
  policy: Omit<NetworkPolicy, 'refusesAddress'>;
}

export type PackerReply = { artifact: Artifact } | { fault: Fault; retryAfterSeconds: number };

/** Packs in this process. */
export async function runJob(
  { input, options, registries, signed }: PackJob,
  { connections, signal }: FetchSession,
): Promise<Artifact> {
  const dependencies = signed ? { offline: true, cache: undefined } : { npm: installOptions(registries, connections) };
  const all = { ...options, ...dependencies, signal };
  try {
    return await (input instanceof Map ? packFiles(input, all) : packArchive(input, all));
  } catch (cause) {
    if (!signed || !(cause instanceof RegistryNeeded)) throw cause;
    const message = 'The package needs dependencies from an npm registry, which its signature does not cover.';
    throw new GraftError(FAULTS.SourceDependenciesUnsigned, message, { cause });
  }
}
