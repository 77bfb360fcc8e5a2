// The real engine and three real pods.
import { expect, test } from 'vitest';
import { useRig } from '../engine/rig.ts';
import { bundle } from '../support/resources.ts';

const rig = useRig(3);

const handling = (name, body) =>
  bundle(name, `export function start({ http }) { http.handler('/${name}', (request, response) => { ${body} }); }`);

test('a URL that hangs costs one pod, though it is asked of the others while the first is stuck', async () => {
  rig.configure({ probationSeconds: 0 });
  await rig.deploy(
    handling('bad', `while (request.url === '/hang'); response.end();`),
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
