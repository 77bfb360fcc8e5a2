// Writes NAME-v1.tgz, NAME-v2.tgz and NAME-broken.tgz into a folder, for test/cluster/applications.test.ts.
// It is a step of its own, since the cluster tests may run where no npm registry can be reached.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { run } from '../../scripts/kind/tools.ts';
import { BUILT_CLI } from '../support/build.ts';
import { Application, ON_CLUSTER } from './applications.ts';

if (!process.argv[2]) throw new Error('Name the folder to write the artifacts to.');
const output = resolve(process.argv[2]);
mkdirSync(output, { recursive: true });

for (const name of ON_CLUSTER) {
  const application = new Application(name, mkdtempSync(join(tmpdir(), 'graft-application-')));
  const pack = (version: string) =>
    run(process.execPath, [
      BUILT_CLI,
      'pack',
      application.directory,
      '--server',
      '-f',
      join(output, `${name}-${version}.tgz`),
    ]);
  try {
    await application.install();
    await pack('v1');
    await application.update();
    await pack('v2');
    application.break();
    await pack('broken');
  } finally {
    rmSync(application.directory, { recursive: true, force: true });
  }
}
