import { processTarget } from '../../operator/inputs/process.ts';
import type { ProcessTarget } from '../../operator/pack/index.ts';
import type { CommandResult, Invocation, OutputFlags } from '../base/invocation.ts';
import { describeArtifact, packedLine, packPath, saveArtifact, warningsOf } from '../manifests/packing.ts';
import { type ProcessFlags, processFromFlags } from '../manifests/process-flags.ts';
import { type PackFlags, userSettings } from '../registry/npm-config.ts';
import { upload } from '../registry/upload.ts';

type Flags = PackFlags & OutputFlags & ProcessFlags & { server?: boolean; file?: string; insecure?: boolean };

/** Every route packs alike. An entry alone is taken for a server's. */
function targetOf({ server, process, entry }: Flags): ProcessTarget | undefined {
  const isServer = server || (entry !== undefined && !process);
  return processTarget(processFromFlags({ process, entry, route: isServer ? '/' : undefined }));
}

export async function runPack({ terminal, env }: Invocation, flags: Flags, directory = '.'): CommandResult {
  await saveArtifact(await packPath(directory, userSettings(flags, env, directory), targetOf(flags)), flags, terminal);
}

export async function runPush({ terminal, env }: Invocation, flags: Flags, path: string, to: string): CommandResult {
  const artifact = await packPath(path, userSettings(flags, env, path), targetOf(flags));
  terminal.tell([...warningsOf(artifact), packedLine(artifact)]);
  const image = await upload(artifact, to, { env, insecure: flags.insecure });
  terminal.show(flags.output, { ...describeArtifact(artifact), image }, [image]);
}
