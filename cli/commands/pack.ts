import type { Invocation, Outcome, OutputFlags } from '../invocation.ts';
import {
  describeArtifact,
  type PackFlags,
  packedLine,
  packPath,
  saveArtifact,
  sourceSettings,
} from '../manifests/packing.ts';
import { upload } from '../registry/upload.ts';

export async function pack(
  { terminal }: Invocation,
  flags: PackFlags & OutputFlags & { file?: string },
  directory = '.',
): Outcome {
  await saveArtifact(await packPath(directory, sourceSettings(flags)), flags, terminal);
}

export async function push(
  { terminal, env }: Invocation,
  flags: PackFlags & OutputFlags & { insecure?: boolean },
  path: string,
  target: string,
): Outcome {
  const artifact = await packPath(path, sourceSettings(flags));
  terminal.tell([packedLine(artifact)]);
  const image = await upload(artifact, target, { env, insecure: flags.insecure });
  terminal.show(flags.output, { ...describeArtifact(artifact), image }, [image]);
}
