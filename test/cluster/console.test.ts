import { expect, onTestFinished, test } from 'vitest';
import { GRAFT, launch } from '../support/cli.ts';
import { config, kubeconfig, runtime, secret, useNamespace, witness } from './support/index.ts';

const ns = useNamespace('console');
const MARKER = 'marker-of-a-secret';

test('shows pods, masked configuration, a rollout as it happens, and history', async () => {
  await ns.deploy(
    runtime({ replicas: 2, rollout: { canarySeconds: 0 } }),
    secret('login', { word: MARKER }),
    config('hello', { valuesFrom: [{ secretRef: { name: 'login' } }] }),
    witness('hello', 1),
  );
  const pods = (await ns.readyPods(2)).map(({ metadata }) => metadata.name);
  const web = launch([...GRAFT, 'console', '--port', '0', '-n', ns.name, '--kubeconfig', kubeconfig]);
  onTestFinished(web.stop);
  const [url] = await web.says(/http:\/\/127\.0\.0\.1:\d+/);
  const words = async (path) => {
    const page = await (await fetch(url + path)).text();
    expect(page).not.toContain(MARKER);
    return page.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');
  };
  for (const pod of pods) await expect.poll(() => words('/')).toContain(`${pod} Current`);
  expect(await words('/config')).toContain('word &#34;***&#34; ManagedServiceConfig/hello');

  // As a browser does, this looks at the page only when an event says so.
  const events = (await fetch(`${url}/events`)).body!.getReader();
  const shows = async (pattern) => {
    while (!pattern.test(await words('/'))) expect((await events.read()).done).toBe(false);
  };
  await ns.deploy(runtime({ replicas: 2, rollout: { canarySeconds: 15 } }));
  await ns.apply(witness('hello', 2));
  await shows(new RegExp(`Canary (${pods.join('|')}) \\d+ s left Pods confirmed [01]/2`));
  await shows(/hello Bundle Ready 2\/2/);
  await expect.poll(() => words('/history')).toContain('Deployed update Bundle/hello');
  await events.cancel();
  expect(await web.stop()).toBe(0);
});
