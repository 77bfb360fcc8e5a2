import { symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { plugin } from '../harness/bundles.ts';
import { launch, type LaunchOptions, projectPath } from '../harness/processes.ts';
import type { Run } from '../harness/run.ts';

/** Writes a Fastify application with a plugin file for each name, and gives the means to start it. */
export async function fastifyApplication(run: Run, names: string[]) {
  const folder = await run.folder();
  await symlink(projectPath('node_modules'), join(folder, 'node_modules'), 'junction');
  for (const name of names) await writeFile(join(folder, `${name}.mjs`), `export default ${plugin('1')};`);
  const main = `import Fastify from 'fastify';
${names.map((name) => `import ${name} from './${name}.mjs';`).join('\n')}
const app = Fastify();
${names.map((name) => `app.register(${name}, { prefix: '/${name}' });`).join('\n')}
await app.listen({ host: '127.0.0.1', port: 0 });
process.on('disconnect', () => process.exit(1));
process.send(app.server.address().port);`;
  await writeFile(join(folder, 'main.mjs'), main);

  return async (options: LaunchOptions = {}) => {
    const measured = await launch<number>(run, join(folder, 'main.mjs'), options);
    return { ...measured, port: measured.greeting };
  };
}
