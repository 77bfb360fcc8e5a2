import type { CommandResult, Invocation, OutputFlags } from '../base/invocation.ts';
import { describeArtifact, packedLine, packPath, saveArtifact } from '../manifests/packing.ts';
import { type PackFlags, userSettings } from '../registry/npm-config.ts';
import { upload } from '../registry/upload.ts';

type Flags = PackFlags & OutputFlags & { file?: string; insecure?: boolean };

export async function runPack({ terminal, env }: Invocation, flags: Flags, directory = '.'): CommandResult {
  await saveArtifact(await packPath(directory, userSettings(flags, env, directory)), flags, terminal);
}

export async function runPush({ terminal, env }: Invocation, flags: Flags, path: string, to: string): CommandResult {
  const artifact = await packPath(path, userSettings(flags, env, path));
  terminal.tell([packedLine(artifact)]);
  const image = await upload(artifact, to, { env, insecure: flags.insecure });
  terminal.show(flags.output, { ...describeArtifact(artifact), image }, [image]);
}
