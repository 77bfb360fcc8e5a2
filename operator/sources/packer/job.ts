import type { Artifact, Fault } from '../../../runtime/protocol/index.ts';
import { type Files, packArchive, packFiles, type PackOptions } from '../../pack/index.ts';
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
}

export interface PackerRequest extends PackJob {
  policy: Omit<NetworkPolicy, 'refusesAddress'>;
}

export type PackerReply = { artifact: Artifact } | { fault: Fault; retryAfterSeconds: number };

/** Packs in this process. */
export function runJob(
  { input, options, registries }: PackJob,
  { connections, signal }: FetchSession,
): Promise<Artifact> {
  const all = { ...options, npm: installOptions(registries, connections), signal };
  return input instanceof Map ? packFiles(input, all) : packArchive(input, all);
}
