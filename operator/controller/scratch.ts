import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';

/** An empty folder of this replica's own. A pod's volume outlives its container, with all that a crash left in it. */
export async function claimScratch(parent: string, identity: string): Promise<string> {
  const directory = join(parent, `graft-operator-${identity}`);
  await rm(directory, { recursive: true, force: true });
  await mkdir(directory, { recursive: true, mode: 0o700 });
  return directory;
}
