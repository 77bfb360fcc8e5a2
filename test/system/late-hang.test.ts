// The real engine and three real pods.
import { expect, test } from 'vitest';
import { useRig } from '../engine/rig.ts';
import { bundle } from '../support/resources.ts';

const rig = useRig(3);

const handling = (name, body, before = '') =>
  bundle(
    name,
    `export function start({ http, services }) { ${before} http.handler('/${name}', (request, response) => { ${body} }); }`,
  );

test('a URL that hangs costs one pod, though it is asked of the others while the first is stuck', async () => {
  rig.configure({ probationSeconds: 0 });
  await rig.deploy(
    // It provides a service, so it cannot move to a process of its own.
    handling('bad', `while (request.url === '/hang'); response.end();`, `services.register('clock', {});`),
    handling('good', `response.end('ok');`),
  );
  const before = rig.bootIds();
  const hang = ({ url }) =>
    fetch(`${url}/bad/hang`).then(
      ({ status }) => status,
      () => 'lost',
    );
  const [first, ...others] = rig.pods;
  const lost = hang(first);
  await expect.poll(() => first.pod.link.report?.findings.suspected).toBeDefined();
  // The answers come after the directives on the same connections.
  await Promise.all(others.map(({ pod }) => pod.link.vitals([])));
  expect(await Promise.all([lost, ...others.map(hang)])).toEqual(['lost', 503, 503]);
  await rig.until('Bundle/bad', 'Stalled', 'Quarantined');
  await expect.poll(() => rig.answers('/good')).toEqual(rig.everywhere('ok'));
  expect(await rig.answers('/bad/hang')).toEqual(rig.everywhere(503));
  expect(rig.bootIds().map((id, index) => id === before[index])).toEqual([false, true, true]);
});

test('a bundle that shares nothing keeps serving in every pod, and its status says where', async () => {
  rig.configure({ probationSeconds: 0 });
  await rig.deploy(handling('loner', `while (request.url === '/hang'); response.end('ok');`));
  await fetch(`${rig.pods[0].url}/loner/hang`).catch(() => {});
  const message = async () => JSON.stringify(await rig.until('Bundle/loner', 'Stalled', 'Quarantined'));
  await expect.poll(message).toContain('It has moved to a process of its own, and keeps serving there.');
  await expect.poll(() => rig.answers('/loner').catch(String)).toEqual(rig.everywhere('ok'));
});
