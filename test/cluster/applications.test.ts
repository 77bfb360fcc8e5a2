// Runs only when GRAFT_TEST_APPLICATIONS names the folder that test/applications/pack.ts has filled.
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ON_CLUSTER } from '../applications/applications.ts';
import { graft } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { startOciRegistry } from '../support/registries.ts';
import { briskRuntime, config, hostAddress, kubeconfig, secret, underLoad, useNamespace } from './support/index.ts';

const artifacts = process.env.GRAFT_TEST_APPLICATIONS;

describe.runIf(artifacts)('real applications', () => {
  const ns = useNamespace('applications');
  const folder = useFolders();
  let registry;
  beforeAll(async () => {
    registry = await startOciRegistry({ ...(await hostAddress()), auth: 'basic' });
    await ns.deploy(briskRuntime(2), secret('pull', { '.dockerconfigjson': registry.dockerConfig }));
    await ns.readyPods(2);
  });
  afterAll(() => registry?.close());

  test.each(ON_CLUSTER)('%s serves, is configured, is updated under load and is rolled back', async (name) => {
    const env = { DOCKER_CONFIG: folder({ 'config.json': registry.dockerConfig }) };
    const image = ['--image', `${registry.host}/team/${name}:latest`, '--insecure', '--pull-secret', 'pull'];
    const flags = ['--name', name, '--route', `/${name}`, ...image, '-n', ns.name, '--kubeconfig', kubeconfig];
    const deploy = (version) => graft(['deploy', join(artifacts, `${name}-${version}.tgz`), ...flags], { env });
    const configure = (GREETING) => ns.deploy(config(name, { properties: { GREETING, NEXT_TELEMETRY_DISABLED: 1 } }));
    const expectEverywhere = async (text) =>
      expect(await ns.askPods(`/${name}`)).toEqual(Array(2).fill(expect.stringContaining(text)));

    await configure('Hello');
    const first = await deploy('v1');
    expect(first.code, first.stderr).toBe(0);
    await expectEverywhere('v1 Hello');

    const load = await underLoad(
      await ns.expose(`/${name}`),
      async () => {
        await configure('Hej');
        await expectEverywhere('v1 Hej');
        const second = await deploy('v2');
        expect(second.code, second.stderr).toBe(0);
        await expectEverywhere('v2 Hej');
        expect((await deploy('broken')).code).toBe(1);
        expect((await ns.stalled(`bundle/${name}`)).fault.message).toContain('the database is gone');
        await expectEverywhere('v2 Hej');
      },
      6,
    );
    console.log(`${name}: ${load.requests} requests, ${load.failures.length} failed`);
    expect(load.failures).toEqual([]);
    await ns.kubectl('delete', `bundle/${name}`);
  });
});
