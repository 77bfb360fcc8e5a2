import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { connect } from 'node:tls';
import { beforeAll, describe, expect, test } from 'vitest';
import { PORTS } from '../../runtime/protocol/index.ts';
import {
  briskRuntime,
  config,
  inline,
  kubeconfig,
  operatorLogs,
  runtime,
  secret,
  useNamespace,
} from './support/index.ts';

const ns = useNamespace('security');

beforeAll(async () => {
  await ns.deploy(briskRuntime(3), runtime({ replicas: 0 }, 'other'));
  await ns.readyPods(3);
});

describe('the control port', () => {
  async function credentialsIn(name: string) {
    const { data } = await ns.get(`secret/${name}`);
    return { cert: Buffer.from(data['tls.crt'], 'base64'), key: Buffer.from(data['tls.key'], 'base64') };
  }

  /** Whether the pod says anything at all to a client with these credentials. */
  async function isAnswered(credentials: object) {
    const [{ metadata }] = await ns.pods();
    const args = ['--kubeconfig', kubeconfig, '-n', ns.name, 'port-forward', metadata.name, `:${PORTS.control}`];
    const forward = spawn('kubectl', args, { stdio: ['ignore', 'pipe', 'ignore'] });
    try {
      const [line] = await once(createInterface(forward.stdout), 'line');
      const port = Number(/127\.0\.0\.1:(\d+)/.exec(line)[1]);
      const socket = connect({ host: '127.0.0.1', port, rejectUnauthorized: false, ...credentials });
      return await new Promise((resolve) => {
        socket.once('data', () => resolve(true));
        socket.on('error', () => {}).once('close', () => resolve(false));
      }).finally(() => socket.destroy());
    } finally {
      forward.kill();
    }
  }

  test("answers its own Runtime's operator certificate", async () => {
    expect(await isAnswered(await credentialsIn('default-graft-authority'))).toBe(true);
  });

  test('refuses a client with no certificate', async () => {
    expect(await isAnswered({})).toBe(false);
  });

  test.each([
    ["another Runtime's certificate", 'other-graft-authority'],
    ["a pod's own certificate", 'default-graft-tls'],
  ])('refuses %s', async (_, name) => {
    expect(await isAnswered(await credentialsIn(name))).toBe(false);
  });
});

test('a value from a Secret is in no log, status or Event, whatever a bundle does with it', async () => {
  const marker = 'marker-7f3a9c';
  const careless = `export function start(context) {
    context.config.register('careless', {
      updated(config) {
        if (!config) return;
        context.log.info({ config }, 'got ' + config.password);
        console.log(config);
        context.services.register('database', {}, { properties: config });
        context.health(() => { throw new Error('cannot log in with ' + config.password); });
        setTimeout(() => { throw new Error('later: ' + config.password); });
        if (config.password.endsWith('refused')) throw new Error('bad password ' + config.password);
      },
    });
  }`;
  const valuesFrom = [{ secretRef: { name: 'database' } }];
  await ns.deploy(
    // The first value is meant to stay, whatever it makes the bundle throw.
    runtime({ replicas: 3, rollout: { canarySeconds: 0, probationSeconds: 0 } }),
    inline('careless', careless),
    secret('database', { password: marker }),
    config('careless', { valuesFrom }),
  );
  await ns.until('bundle/careless', ({ status }) => JSON.stringify(status.warnings ?? []).includes('later: '));

  await ns.apply(secret('database', { password: `second-${marker}-refused` }));
  expect((await ns.stalled('msc/careless')).fault.message).toContain('bad password');
  await expect.poll(async () => JSON.stringify(await ns.events('careless'))).toContain('bad password');

  const visible = [await ns.logs(), await operatorLogs(), await ns.kubectl('get', 'graft,events', '-o=json')];
  expect(visible[0]).toContain('got ');
  for (const text of visible) expect(text).not.toContain(marker);
});

test('runtime pods have no API token', async () => {
  const [pod] = await ns.pods();
  expect(pod.spec.automountServiceAccountToken).toBe(false);
  expect(pod.spec.volumes.filter(({ projected }) => projected)).toEqual([]);
});
