import type { CommandResult, Invocation, OutputFlags } from '../base/invocation.ts';
import { describeArtifact, packedLine, packPath, saveArtifact } from '../manifests/packing.ts';
import { type PackFlags, userSettings } from '../registry/npm-config.ts';
import { upload } from '../registry/upload.ts';

export async function runPack(
  { terminal, env }: Invocation,
  flags: PackFlags & OutputFlags & { file?: string },
  directory = '.',
): CommandResult {
  await saveArtifact(await packPath(directory, userSettings(flags, env, directory)), flags, terminal);
}

export async function runPush(
  { terminal, env }: Invocation,
  flags: PackFlags & OutputFlags & { insecure?: boolean },
  path: string,
  target: string,
): CommandResult {
  const artifact = await packPath(path, userSettings(flags, env, path));
  terminal.tell([packedLine(artifact)]);
  const image = await upload(artifact, target, { env, insecure: flags.insecure });
  terminal.show(flags.output, { ...describeArtifact(artifact), image }, [image]);
}
