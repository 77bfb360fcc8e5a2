import { expect, onTestFinished, test } from 'vitest';
import { startConsole } from '../../cli/console/server.ts';
import { SUPERVISED_VIEW } from '../support/supervised.ts';

test('shows probations and quarantines', async () => {
  const web = await startConsole({ get: async () => SUPERVISED_VIEW, onChange: () => () => {} }, { port: 0 });
  onTestFinished(web.close);
  const words = async (path) =>
    (await (await fetch(web.url + path)).text()).replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');

  expect(await words('/')).toMatch(/updated .*Probation On probation until 2030-01-02/);
  const stopped = await words('/resource?name=Bundle/stopped');
  expect(stopped).toMatch(/Quarantined .*it hung .*index\.js:3:7/);
  expect(stopped).not.toContain('Serving meanwhile');
  expect(await words('/resource?name=Bundle/moved')).toContain('Serving meanwhile: moved@1.0.0');
  expect(await words('/history')).toMatch(/Deployed again, since the old one failed too .*Quarantined stop /);
});
